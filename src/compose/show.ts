// A stack as `config` shows it: as it was written or converted, with secrets hidden.
import { isConverted } from '../stack/inputs.js'
import type { Stack } from '../stack/model.js'
import { dict, type Dict, isDict, isEmpty, list, mapValues, pairs, str } from './model.js'
import { looksSecret } from './read/variables.js'

const HIDDEN = '(hidden)'

const FREE_TEXT = 'environment command entrypoint healthcheck labels build backup keep_awake quadlet systemd'.split(' ')

/** A shorter one would turn up where it was never put. */
const SHORTEST_SECRET = 4

export function shownStack({ source, services }: Stack): Dict {
  const secrets = services
    .flatMap((service) => [...Object.entries(service.environment), ...Object.entries(service.fileEnvironment)])
    .flatMap(([name, value]) => (looksSecret(name, value) && value.length >= SHORTEST_SECRET ? value : []))
    .sort((a, b) => b.length - a.length)
  // Only in what the user types freely, since a weak password may also be an image's or a service's name.
  const hide = (value: unknown, key = ''): unknown => {
    if (Array.isArray(value)) return value.map((item) => hide(item))
    if (isDict(value)) return mapValues(value, hide)
    const [, name = key, given = str(value)] = /^([\w.-]+)=(.*)/s.exec(key ? '' : str(value)) ?? []
    if (looksSecret(name, given)) return name === key ? HIDDEN : `${name}=${HIDDEN}`
    return typeof value === 'string' ? secrets.reduce((text, secret) => text.replaceAll(secret, HIDDEN), value) : value
  }
  const show = (given: unknown, name: string) => {
    const { env_file: files, ...service } = dict(given)
    const [made, own] = [true, false].map((wanted) => list(files).filter((path) => isConverted(str(path)) === wanted))
    const { fileEnvironment = {} } = (made?.length && services.find((each) => each.name === name)) || {}
    if (!isEmpty(fileEnvironment))
      service.environment = { ...mapValues(fileEnvironment, () => HIDDEN), ...pairs(service.environment) }
    const hidden = mapValues(service, (value, key) => (FREE_TEXT.includes(key) ? hide(value) : value))
    return own?.length ? { ...hidden, env_file: own } : hidden
  }
  const top = Object.entries(dict(source.value)).filter(([key]) => !key.startsWith('x-'))
  return mapValues(Object.fromEntries(top), (value, key) =>
    key === 'services' ? mapValues(dict(value), show) : key === 'on_failure' ? hide(value) : value,
  )
}
