// Which file is the stack file.
import { existsSync } from 'node:fs'
import { join } from 'node:path'

/** In the order in which Compose looks for them. The last four are podman-compose's own. */
export const COMPOSE_FILES = `compose.yaml compose.yml docker-compose.yml docker-compose.yaml
  podman-compose.yaml podman-compose.yml container-compose.yml container-compose.yaml`.split(/\s+/)

export const defaultStackFile = (dir = '.'): string | undefined =>
  ['socket-gen.yml', 'socket-gen.yaml'].map((name) => join(dir, name)).find((name) => existsSync(name))

export const isRemote = (context: string): boolean => /^([\w-]+:\/\/|git@)/.test(context)
