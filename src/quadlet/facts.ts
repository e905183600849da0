// The facts of a unit that follow from its directives, the user's own among them. Generators state the rest.
import type { Service } from '../stack/model.js'
import { unitName } from '../stack/paths/names.js'
import type { UnitFacts } from '../stack/plans/units.js'
import { storesOf } from '../stack/storage.js'
import type { PlannedUnit } from './planned.js'
import { ONE_OFF_LABEL, PLACE_LABEL } from './service/compose-labels.js'
import { serialise } from './text/serialise.js'
import { type Directive, type Section, type Unit, type Value, when } from './text/unit.js'

const wordsOf = (value: Value = []): readonly string[] =>
  typeof value !== 'object' ? [String(value)] : 'raw' in value ? value.raw.split(' ') : value

const valuesOf = ({ sections }: Unit, section: Section, wanted: string): string[] =>
  (sections[section] ?? []).flatMap(([key, value]) => (key === wanted ? wordsOf(value) : []))

export function factsOf(stack: string, unit: PlannedUnit): UnitFacts {
  const name = unitName(unit.file)
  const stem = name.replace(/\.\w+$/, '').slice(stack.length + 1)
  const [, limit, scale] = /^(\d+)(m?s)$/.exec(valuesOf(unit, 'Service', 'TimeoutStartSec')[0] ?? '') ?? []
  return {
    name,
    stem,
    owner: stem === 'proxy' || name === `${stack}-watch.service` ? stem : undefined,
    container: unit.file.endsWith('.container'),
    image: unit.image,
    replica: 1,
    timeLimit: limit ? Number(limit) * (scale === 's' ? 1000 : 1) : undefined,
    wantedBy: valuesOf(unit, 'Install', 'WantedBy')[0],
    triggers: name.endsWith('.socket') ? name.replace(/socket$/, 'service') : undefined,
    ports: valuesOf(unit, 'Socket', 'ListenStream').filter((address) => /^[\d[]/.test(address)),
    after: valuesOf(unit, 'Unit', 'After'),
    network: valuesOf(unit, 'Container', 'Network').find((each) => each !== 'none'),
    ...unit.facts,
  }
}

/** A path stays as it is, and anything else is a volume's name. */
export const heldSource = (source: string): string => (source.startsWith('/') ? source : `volume ${source}`)

/** The data, devices and ports that no other container may have while this one runs. */
export function holdsOf(service: Service, unit: Unit): string[] {
  const { Volume = [], Mount = [], AddDevice = [] } = service.quadlet
  const sources = [
    ...storesOf(service).flatMap(({ source, writable }) => (writable ? source : [])),
    ...Volume.flatMap((spec) => /^([^:]+):[^:]+(?::(?!.*\bro\b).*)?$/.exec(spec)?.[1] ?? []),
    ...Mount.flatMap((spec) => /^(?!.*\b(?:ro|readonly)(?:=true|,|$)).*\b(?:source|src)=([^,]+)/.exec(spec)?.[1] ?? []),
    ...[...service.devices, ...AddDevice].map((device) => device.replace(/:.*/, '')),
  ]
  return [
    ...sources.map(heldSource),
    ...when(service.containerName, `the name ${service.containerName}`),
    ...heldOfMachine(unit),
  ]
}

export const heldOfMachine = (unit: Unit): string[] => [
  ...valuesOf(unit, 'Container', 'PublishPort').map((spec) => `port ${spec.replace(/:\d+(?=\/|$)/, '')}`),
  ...when(valuesOf(unit, 'Container', 'Network').includes('host'), "the host's network"),
]

/** Leaves out what makes a container the service itself: its name, pid file, hook, socket, ports and health check. */
export function oneOffOf({ file, sections }: Unit, socketDir: string): string {
  const isOwn = ([key, value]: Directive) =>
    /^(ContainerName|PublishPort|Notify|Health\w+)$/.test(key) ||
    (key.endsWith('Args') && /^"?--(pidfile|health-cmd|hooks-dir|log-opt=tag)=/.test(wordsOf(value)[0] ?? '')) ||
    wordsOf(value).some((word) => word.includes(socketDir))
  const marked = (directive: Directive): Directive =>
    wordsOf(directive[1])[0] === `${ONE_OFF_LABEL}=False` ? ['Label', [`${ONE_OFF_LABEL}=True`]] : directive
  const Container = sections.Container?.filter((directive) => !isOwn(directive)).map(marked)
  return serialise({ file, sections: { Container } })
}

/** A unit's text without its order among other services, which systemd takes up with no restart, or its project's place. */
export function withoutOrder(unit: Unit, stack: string): string {
  const isOrder = ([key, value]: Directive) =>
    /^(After|Wants)$/.test(key) && /^\S+\.service$/.test(wordsOf(value).join(' '))
  const Unit = unit.sections.Unit?.filter((directive) => !isOrder(directive))
  const isPlace = ([key, value]: Directive) => key === 'Label' && PLACE_LABEL.test(wordsOf(value)[0] ?? '')
  const Container = unit.sections.Container?.filter((directive) => !isPlace(directive))
  return serialise({ ...unit, sections: { ...unit.sections, Unit, ...(Container && { Container }) } }, stack)
}
