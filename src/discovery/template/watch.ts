import { existsSync, realpathSync, statSync } from 'node:fs'
import { dirname } from 'node:path'
import { InputError, messageOf } from '../../errors.js'
import { readBytes } from '../../input/text.js'
import { launch } from '../../system/process/launch.js'
import { lockOutput } from '../../system/lock.js'
import { createLog, type Log } from '../../system/log.js'
import { Loop, reconcileOnce } from '../loop.js'
import { type Engine, templateFile, templateLoader } from './loader.js'
import { type TemplateOutputs, TemplateReconciler } from './reconciler.js'

export interface TemplateOptions extends TemplateOutputs {
  template: string
  engine?: Engine
  paths: string[]
  once: boolean
  delay?: number
}

export async function watchTemplate(options: TemplateOptions): Promise<void> {
  const file = templateFile(options.template)
  readBytes(file)
  const output = statSync(options.output, { throwIfNoEntry: false })
  if (output?.isDirectory()) throw new InputError(`--output ${options.output} is a directory. Name a file.`)
  if (output?.isFile() && realpathSync(options.output) === realpathSync(file)) {
    throw new InputError('--output would overwrite the template. Name another file.')
  }
  const missing = options.paths.filter((path) => !existsSync(path))
  if (options.once && missing.length === options.paths.length) {
    throw new InputError(`${missing.join(', ')} does not exist, so ${options.output} is left as it was.`)
  }
  // A single pass that goes well says nothing.
  const log = { ...createLog(), ...(options.once && { info() {} }) }
  const lock = lockOutput(options.output)
  let follow: ((path: string) => void) | undefined = undefined
  const fileExists = (path: string) => {
    // So that a certificate is taken up when it arrives, wherever it is kept.
    follow?.(dirname(path))
    return existsSync(path)
  }
  const template = await templateLoader(file, options.engine)
  const outputs = { ...options, owedFile: lock && `${lock}.owed` }
  const { reconcile } = new TemplateReconciler(outputs, template, fileExists, log)
  for (const path of missing) log.warn(`${path} does not exist yet.`)
  const scan = { followTopLinks: true }

  if (options.once) {
    await reconcileOnce(options.paths, reconcile, log, scan)
  } else {
    const loop = new Loop(options.paths, reconcile, log, { ...scan, delay: options.delay })
    follow = await watchFiles([file], () => loop.force(), log)
    // With nothing to read, the program could only fail in a more obscure way.
    if (!(await loop.start()) && options.launch && !existsSync(options.output)) process.exit(1)
    log.info(`Watching ${options.paths.join(', ')}.`)
  }
  if (options.launch) process.exit(await launch(options.launch))
  // As a container's first process, it would otherwise ignore these.
  for (const signal of ['SIGINT', 'SIGTERM']) process.once(signal, () => process.exit())
}

/**
 * Watches a few files, or the files in a few directories, however an editor or a tool replaces them.
 * Resolves to the function that adds one.
 */
async function watchFiles(paths: string[], onChange: () => void, log: Log): Promise<(path: string) => void> {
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
