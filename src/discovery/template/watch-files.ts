import { messageOf } from '../../errors.js'
import type { Log } from '../../system/log.js'

/**
 * Watches a few files, or the files in a few directories, however an editor or a tool replaces them.
 * Resolves to the function that adds one.
 */
export async function watchFiles(paths: string[], onChange: () => void, log: Log): Promise<(path: string) => void> {
  const { watch } = await import('chokidar')
  const known = new Set(paths)
  const watcher = watch(paths, {
    depth: 0,
    ignorePermissionErrors: true,
    // chokidar drops a change that closely follows another, unless it waits for the file to settle.
    awaitWriteFinish: { stabilityThreshold: 50, pollInterval: 10 },
    ignored: (_, stats) => Boolean(stats?.isSocket() || stats?.isFIFO()),
  })
  watcher.on('error', (error) => log.warn(`A file cannot be watched: ${messageOf(error)}`))
  await new Promise<void>((resolve) => watcher.once('ready', resolve))
  watcher.on('all', onChange)
  return (path) => {
    if (!known.has(path)) watcher.add(path)
    known.add(path)
  }
}
