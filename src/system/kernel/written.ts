// The files that a container has written to its own root, found with no help from podman.
import { lstatSync, readdirSync, statSync } from 'node:fs'
import { readIfExists } from '../files.js'
import { ifPossible } from '../if-possible.js'

/** A search ends after this many, so that it never holds a command up. */
const MOST_ENTRIES = 3000

/** The runtime makes mount points for this long, at most, before the pid file. */
const SETUP_MS = 5000

const unescaped = (path: string) =>
  path.replace(/\\([0-7]{3})/g, (_, code: string) => String.fromCharCode(parseInt(code, 8)))

/**
 * Those that are not empty, and the changed directories that we may not read, which end in "/". An overlay copies each
 * directory above a file that is written, which sets its ctime, so no other has to be looked into.
 */
export function writtenFiles(pidFile: string, skips: (path: string) => boolean): string[] {
  const pid = Number(readIfExists(pidFile))
  const mounts = (pid > 0 && ifPossible(() => readIfExists(`/proc/${pid}/mountinfo`))) || ''
  const points = new Set(mounts.split('\n').map((line) => unescaped(line.split(' ')[4] ?? '')))
  const root = `/proc/${pid}/root`
  const [top, started] = [root, pidFile].map((path) => ifPossible(() => statSync(path)))
  // The pid of a container that was killed may be another process's by now.
  if (!top || !started || !points.has('/run/.containerenv')) return []
  const made = Math.min(top.birthtimeMs || Infinity, started.mtimeMs - SETUP_MS)
  const found: string[] = []
  const directories = ['']
  let left = MOST_ENTRIES
  for (const dir of directories) {
    const names = ifPossible(() => readdirSync(root + dir))
    // One that only leads to a mount point was changed before the start.
    if (!names && dir && (ifPossible(() => lstatSync(root + dir).ctimeMs) ?? 0) >= started.mtimeMs)
      found.push(`${dir}/`)
    // One large directory must not use up the search.
    for (const name of names?.slice(0, MOST_ENTRIES / 10) ?? []) {
      const path = `${dir}/${name}`
      if (points.has(path) || skips(path)) continue
      if (left-- === 0) return found
      const stats = ifPossible(() => lstatSync(root + path))
      if (stats?.isDirectory() && stats.ctimeMs >= made) directories.push(path)
      else if (stats?.isFile() && stats.size > 0 && stats.mtimeMs >= started.mtimeMs) found.push(path)
    }
  }
  return found
}
