// A Compose file's paths start at its project; the stack file's start at the current directory.
import { homedir } from 'node:os'
import { relative, resolve } from 'node:path'
import { isRemote } from '../../stack/load.js'
import { type Dict, isDict, list, str } from '../values.js'

export const locate = (path: string): string => resolve(path.replace(/^~(?=\/|$)/, homedir))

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
  service.env_file &&= list(service.env_file).map((f) => (isDict(f) ? { ...f, path: move(f.path) } : move(f)))
  service.label_file &&= list(service.label_file).map(move)
  service.volumes &&= list(service.volumes).map((mount) => {
    if (!isDict(mount)) return str(mount).replace(/^\.[^:]*(?=:)/, move)
    return mount.type === 'bind' || str(mount.source).startsWith('.') ? { ...mount, source: move(mount.source) } : mount
  })
  return service
}
