// Which files Compose reads when it is given none or a directory, and where the paths in them lead.
import { existsSync, statSync } from 'node:fs'
import { homedir } from 'node:os'
import { basename, dirname, join, relative, resolve } from 'node:path'
import { InputError } from '../../errors.js'
import { COMPOSE_FILES, isRemote } from '../../stack/find.js'
import { compact, type Dict, isDict, list, mapValues, pairs, str } from '../model.js'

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

export const locate = (path: string): string => resolve(path.replace(/^~(?=\/|$)/, homedir))

/** A Compose file's paths start at its project; the stack file's start at the current directory. */
export function rebase(path: string, dir: string): string {
  if (path === '' || /^[/~]/.test(path) || isRemote(path)) return path
  const moved = relative('.', resolve(dir, path)) || '.'
  return /^\.\.?(\/|$)/.test(moved) ? moved : `./${moved}`
}

export function rebaseService(given: Dict, dir: string): Dict {
  const service = { ...given }
  const move = (path: unknown) => rebase(str(path), dir)
  if (isDict(service.build) && service.build.context) {
    const context = str(service.build.context).replace(/^(?=github\.com\/)/, 'https://')
    service.build = { ...service.build, context: move(context) }
  }
  if (isDict(service.build)) {
    const moveAll = (paths: unknown) =>
      paths && mapValues(pairs(paths), (path) => (!path || str(path).startsWith('service:') ? path : move(path)))
    const { additional_contexts: contexts, ssh } = service.build
    service.build = { ...service.build, ...compact({ additional_contexts: moveAll(contexts), ssh: moveAll(ssh) }) }
  }
  service.env_file &&= list(service.env_file).map((f) => (isDict(f) ? { ...f, path: move(f.path) } : move(f)))
  service.label_file &&= list(service.label_file).map(move)
  service.volumes &&= list(service.volumes).map((mount) => {
    if (!isDict(mount)) return str(mount).replace(/^\.[^:]*(?=:)/, move)
    return mount.type === 'bind' || str(mount.source).startsWith('.') ? { ...mount, source: move(mount.source) } : mount
  })
  return service
}
