// Whether the proxy may reach a host's sockets. A root stack's proxy runs as nobody, so often it may not.
import { fstatSync, type Stats, statSync } from 'node:fs'
import { messageOf } from '../../errors.js'
import type { Layout } from '../../stack/paths/layout.js'
import { NOBODY } from '../../stack/plans/proxy.js'
import { shown } from './claim.js'
import { O_PATH } from '../../system/files.js'
import { addPermissions } from '../scan/permissions.js'
import { type Host, isGone, type Folder, withHostFile } from '../scan/directory.js'

const ENTER = 0o111
const CONNECT = 0o222

function proxyMay({ scope }: Layout, bits: number, { mode, uid, gid }: Stats): boolean {
  const [proxyUid, proxyGid] = scope === 'system' ? [NOBODY, NOBODY] : [process.getuid?.(), process.getgid?.()]
  return (mode & bits & (uid === proxyUid ? 0o700 : gid === proxyGid ? 0o070 : 0o007)) !== 0
}

/** The watched directory in which a host was found. */
function rootOf({ name, path, realPath, relative }: Host): Folder {
  const above = (inner: string) => inner.slice(0, -relative.length - 1)
  return { name, path: above(path), realPath: above(realPath), relative: '' }
}

/** Opens the way to a host's sockets where that is safe, and returns a warning for each part that stays closed. */
export function admitProxy(layout: Layout, host: Host): string[] {
  if (host.sockets.length === 0) return []
  const root = rootOf(host)
  // Only the stack's owner can reach its own directory, so opening what is there exposes it to no one new.
  const mayOpen = layout.scope === 'system' && root.path === layout.socketsDir

  const admit = (name: string, bits: number, warning: (path: string) => string): string[] => {
    const path = name ? `${root.path}/${name}` : root.path
    try {
      if (mayOpen && name) addPermissions(root, name, bits === CONNECT ? 0o666 : bits)
      const stats = name ? withHostFile(root, name, O_PATH, (fd) => fstatSync(fd)) : statSync(path)
      return proxyMay(layout, bits, stats) ? [] : [warning(shown(path))]
    } catch (error) {
      return isGone(error) ? [] : [`${shown(path)} cannot be opened to the proxy: ${messageOf(error)}`]
    }
  }

  const directories = host.relative.split('/').map((_, depth, parts) => parts.slice(0, depth + 1).join('/'))
  const mayNotEnter = (path: string) => `The proxy may not enter ${path}. Give it mode 0711 or 0755.`
  const mayNotConnect = (path: string) => `The proxy may not connect to ${path}. Have its server give it mode 0666.`
  return [
    ...['', ...directories].flatMap((name) => admit(name, ENTER, mayNotEnter)),
    ...host.sockets.flatMap((socket) => admit(`${host.relative}/${socket}`, CONNECT, mayNotConnect)),
  ]
}
