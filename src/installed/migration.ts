// Reads what versions before 0.3 have installed. They stored no facts, so only here is a unit's text parsed. Their
// scripts kept a marker file for each thing that the record now holds. The first `up` or `update` ends all that.
import { existsSync, rmSync } from 'node:fs'
import { basename, join } from 'node:path'
import { factsOf, heldOfMachine, heldSource } from '../quadlet/facts.js'
import type { FileChange, PlannedFile } from '../quadlet/planned.js'
import { commandWords } from '../quadlet/text/serialise.js'
import { type Directive, SECTIONS } from '../quadlet/text/unit.js'
import { type Layout, serviceFiles } from '../stack/paths/layout.js'
import { FILE_SERVER, SERVICE_LABEL } from '../stack/paths/names.js'
import type { UnitFacts } from '../stack/plans/units.js'
import { readIfExists, writeAtomically } from '../system/files.js'
import type { Operation, ServiceRecord } from './formats.js'
import { stored } from './stored.js'

export const isEarlier = (files: PlannedFile[]): boolean => files.some(({ path }) => path.endsWith('/scripts/wait.sh'))

const HELD = /^(?:Volume=|PodmanArgs="?--volume=)([^:\n]+):[^:\n]+(?::(?!.*\bro\b).*)?$|^AddDevice=([^:\n]+)/gm
const PORTS = /^(ListenStream=[\d[].*|BindIPv6Only=both|FreeBind=true|NoDelay=true)\n/gm
const SERVICE_ONLY =
  /^(ContainerName|PublishPort|Notify|Health\w+)=|^PodmanArgs="?--(pidfile|health-cmd)=|^GlobalArgs="?--hooks-dir=/

export function factsFromText(layout: Layout, { path, content }: PlannedFile): UnitFacts {
  const find = (pattern: string) => new RegExp(`^${pattern}$`, 'm').exec(content)?.[1]
  const lines = [...content.matchAll(/^(\w+)=(.*)$/gm)].map(([, key = '', raw = '']): Directive => [key, { raw }])
  const sections = Object.fromEntries(SECTIONS.map((section) => [section, lines]))
  const facts = factsOf(layout.name, { file: basename(path), owner: '', sections })
  const { name, stem, wantedBy, container } = facts
  const owner = find(`Label=.* ${SERVICE_LABEL}=(\\S+)`) ?? facts.owner
  const [, service, port = ''] = /^(.*)-(?:standby|bridge)(-\d+)?\.(?:socket|service)$/.exec(name) ?? []
  const socketDir = `${serviceFiles(layout, stem).dir}/run:`
  const self = find('ExecStart=(.*?) watch --plan .*')
  const job = find('ExecCondition=.* (once)') ? 'once' : wantedBy ? 'boot' : 'timer'
  return {
    ...facts,
    owner,
    filesOf: content.includes(FILE_SERVER.config) ? /^(.*)-static\d*$/.exec(owner ?? '')?.[1] : undefined,
    replica: container && owner && owner !== stem ? Number(stem.slice(owner.length + 1)) : 1,
    job: container && find('Type=(oneshot)') ? job : undefined,
    awaits: find('ExecStartPost=.*/wait\\.sh(.*)')?.match(/(?<= "?)(port:\d+|socket(?=:)|healthy$|started$)/g) ?? [],
    holds: [
      ...[...content.matchAll(HELD)].map(([, source, device = '']) => heldSource(source ?? device)),
      ...heldOfMachine({ file: name, sections }),
    ],
    carries: service ? { standby: `${service}-standby${port}.service`, to: `${service}.service` } : undefined,
    hasSecrets: find('Secret=(.*)') !== undefined,
    oneOff: content.replace(/^.*\n/gm, (line) => (SERVICE_ONLY.test(line) || line.includes(socketDir) ? '' : line)),
    programs: self ? commandWords(self, {}) : undefined,
  }
}

/** A socket that only calls a script by its new name, or hands its ports to the gateway, is not reopened for that. */
export function staysOpen({ path, before, after }: FileChange): boolean {
  if (!path.endsWith('.socket') || !before?.content.includes('/scripts/offer.sh')) return false
  const [old, now] = [before, after].map((file) => file?.content.replace(/^ExecStartPost=.*\/scripts\/.*$/gm, ''))
  // systemd closes those ports at a reload.
  return now === old || now === old?.replace(PORTS, '')
}

/** Whether the container whose files are in `dir` was started by those scripts. */
export const runsOnMarks = (dir: string): boolean => existsSync(`${dir}/pid.version`)

export function recordFromMarks(dir: string): ServiceRecord {
  const read = (mark: string) => readIfExists(join(dir, mark))?.trim()
  const [version, exit, starts] = ['pid.version', 'pid.exit', 'starts'].map(read)
  const phase = (['ready', 'stopping'] as const).find((mark) => existsSync(`${dir}/pid.${mark}`))
  const health = existsSync(`${dir}/pid.unhealthy`) ? 'sick' : 'well'
  return { phase: phase ?? (version === undefined ? 'down' : 'starting'), health, version, exit, starts }
}

export function lastingFromMarks({ stateDir }: Layout, service: string): Partial<ServiceRecord> | undefined {
  const [result, ran] = readIfExists(join(stateDir, 'results', service))?.match(/\S+/g) ?? []
  return result ? { result, ran } : existsSync(join(stateDir, 'started', service)) ? { ever: '1' } : undefined
}

/** Gives a service the record that the new scripts expect, since it is they that will stop it. */
export function adoptMarks(layout: Layout, service: string): void {
  const { dir, record, lasting } = serviceFiles(layout, service)
  const words = (fields: object) => Object.entries(fields).map(([key, value]) => `${key}=${value ?? ''}`)
  const kept = lastingFromMarks(layout, service)
  if (existsSync(dir)) writeAtomically(record, `${words(recordFromMarks(dir)).join(' ')}\n`)
  if (kept) writeAtomically(lasting, `${words(kept).join(' ')}\n`)
}

export function removeMarks({ stateDir }: Layout): void {
  for (const dir of ['started', 'results']) rmSync(join(stateDir, dir), { recursive: true, force: true })
}

/** Those versions had three files for an operation. Deleting the first gives a restore up. */
export const operationMarks = ({ stateDir }: Layout): string[] =>
  ['restoring', 'updating', 'unfinished.json'].map((name) => join(stateDir, name))

export function operationFromMarks(layout: Layout): Operation | undefined {
  const [restoring, updating] = operationMarks(layout).map((path) => existsSync(path))
  const before = stored.unfinished.read(layout)
  return restoring || before ? { kind: restoring ? 'restore' : updating ? 'update' : 'up', before } : undefined
}
