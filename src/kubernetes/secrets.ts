// References to Secrets, and the Secrets themselves if their values were asked for.
import type { Path } from '../input/yaml.js'
import type { Service } from '../stack/model.js'
import type { Draft } from './draft.js'

export const isDataKey = (key: string): boolean => /^(?!\.\.|\.$)[\w.-]{1,253}$/.test(key)

export const base64 = (entries: [string, Buffer][]): Record<string, string> =>
  Object.fromEntries(entries.map(([key, content]) => [key, content.toString('base64')]))

/** For values that this machine has. */
export function addSecret(draft: Draft, at: Path, name: string, entries: [string, Buffer][]): void {
  if (draft.options.secrets) return draft.add('Secret', name, { data: base64(entries) })
  const keys = entries.map(([key]) => key).join(', ')
  draft.note(at, `needs the Secret "${name}", which holds ${keys}. Create it, or export with --secrets.`)
}

export const SECRET_KEY = 'value'

/** The Secret that stands for one of a service's podman secrets. */
export function secretFor(draft: Draft, service: Service, index: number, source: string): string {
  const name = draft.names.secrets.take(draft.shortName(source), `secret ${source}`)
  const at = ['services', service.name, 'secrets', index]
  if (draft.stack.secrets.some((secret) => secret.name === source)) {
    addSecret(draft, at, name, [[SECRET_KEY, draft.options.secrets?.get(source) ?? Buffer.alloc(0)]])
  } else {
    const create = `kubectl -n ${draft.namespace} create secret generic ${name} --from-file=${SECRET_KEY}=FILE`
    draft.note(at, `is kept by podman, so the export lacks its value. Run "${create}".`)
  }
  return name
}

/** The Secret that holds a service's env files, if they set anything. */
export function envSecretFor(draft: Draft, service: Service): string | undefined {
  const at = ['services', service.name, 'env_file']
  const entries = Object.entries(service.fileEnvironment).flatMap(([key, value]): [string, Buffer][] => {
    if (isDataKey(key)) return [[key, Buffer.from(value)]]
    draft.note(at, `sets ${key}, which cannot be a key of a Secret and is left out. Rename it.`)
    return []
  })
  if (entries.length === 0) return undefined
  const name = draft.names.secrets.take(`${service.name}-env`, `env ${service.name}`)
  addSecret(draft, at, name, entries)
  return name
}
