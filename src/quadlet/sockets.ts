// Where a service's sockets are. The units that make them and the proxy's config both ask here.
import { join, posix } from 'node:path'
import type { Layout } from '../layout.js'
import type { Service } from '../stack/load.js'

export interface ServicePaths {
  /** The container's name, and the stem of every unit's. */
  name: string
  dir: string
  pidFile: string
  /** Mounted in a container that makes its own socket. */
  sharedDir: string
  /** The socket that the workload itself accepts on. */
  own: string
  /** The proxy's first choice: a hard link to a socket, there only while the service is ready. */
  direct: string
  /** The proxy's second choice: systemd's socket, which holds requests until the service is ready. */
  standby: string
}

export function servicePaths(layout: Layout, service: Service): ServicePaths {
  const dir = join(layout.privateDir, service.name)
  const sharedDir = join(dir, 'run')
  return {
    name: `${layout.name}-${service.name}`,
    dir,
    pidFile: join(dir, 'pid'),
    sharedDir,
    own: service.socket?.startsWith('/') ? join(sharedDir, posix.basename(service.socket)) : join(dir, 'own.sock'),
    direct: join(layout.routedDir, `${service.name}.sock`),
    standby: join(layout.routedDir, `${service.name}+standby.sock`),
  }
}
