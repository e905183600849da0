// The directories that the watcher looks in, and the kernel's limit on a socket's path.
import { readdirSync } from 'node:fs'
import { join } from 'node:path'
import { fitsSocketPath, MAX_SOCKET_PATH } from '../addresses.js'
import type { Layout } from '../stack/paths/layout.js'
import { ifPossible } from '../system/if-possible.js'
import { type Finding, ok, warning } from './finding.js'

export const SOCKET_PATHS = 'socket paths'

/** Room for a name such as service.example.com/http.sock. */
const ROOM = 30

/** None if it cannot be read: `status` says why a host is left out. */
const entries = (dir: string) => ifPossible(() => readdirSync(dir, { withFileTypes: true })) ?? []

export const hostDirectories = (roots: string[]): string[] =>
  roots.flatMap((root) => entries(root).flatMap((entry) => (entry.isDirectory() ? join(root, entry.name) : [])))

export function checkSocketPaths({ socketsDir }: Layout, hosts: string[]): Finding[] {
  const long = hosts
    .flatMap((dir) => entries(dir).flatMap((entry) => (entry.isSocket() ? join(dir, entry.name) : [])))
    .filter((path) => !fitsSocketPath(path))
    .map((path) => {
      const message = `${path} is over ${MAX_SOCKET_PATH} bytes, the most that a socket's address holds.`
      return warning(SOCKET_PATHS, message, `Shorten it by ${Buffer.byteLength(path) - MAX_SOCKET_PATH} bytes.`)
    })
  if (long.length > 0) return long
  const room = Math.max(MAX_SOCKET_PATH - Buffer.byteLength(`${socketsDir}/`), 0)
  if (room >= ROOM) return [ok(SOCKET_PATHS, `A host's name and its socket's may take ${room} bytes together.`)]
  const message = `${socketsDir} leaves only ${room} bytes for a host's name and its socket's.`
  return [warning(SOCKET_PATHS, message, "Shorten the stack's name, or XDG_RUNTIME_DIR.")]
}
