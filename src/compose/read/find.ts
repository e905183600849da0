// Which files Compose reads when it is given none, or a directory.
import { existsSync, statSync } from 'node:fs'
import { basename, dirname, join, resolve } from 'node:path'
import { InputError } from '../../errors.js'
import { COMPOSE_FILES } from '../../stack/find.js'

export const isFile = (path: string): boolean => existsSync(path) && !statSync(path).isDirectory()

const OVERRIDES = ['compose', 'docker-compose'].flatMap((stem) => [`${stem}.override.yml`, `${stem}.override.yaml`])

const firstIn = (dir: string, names: string[]) => names.map((name) => join(dir, name)).find(isFile)

export const overrideOf = (file: string): string | undefined =>
  COMPOSE_FILES.includes(basename(file)) ? firstIn(dirname(file), OVERRIDES) : undefined

export function filesIn(dir: string): string[] {
  const main = firstIn(dir, COMPOSE_FILES)
  if (!main) throw new InputError(`There is no compose.yaml in ${resolve(dir)}. Name a file, or use --running.`)
  const override = overrideOf(main)
  return override ? [main, override] : [main]
}

/** The nearest directory with a Compose file, from here upwards. */
export function nearestProject(dir = '.'): string {
  if (firstIn(dir, COMPOSE_FILES)) return dir
  return resolve(dir) === '/' ? '.' : nearestProject(join(dir, '..'))
}
