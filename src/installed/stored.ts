// Every stored JSON file: where it lies, what shape it has, and what is done if it is damaged.
import { join } from 'node:path'
import { doneDir, type Layout, operationFile } from '../stack/paths/layout.js'
import { type Call, type GatewayPlan, gatewayPlanFile } from '../stack/plans/gateway.js'
import type { Plan } from '../stack/plans/proxy.js'
import type { Report } from '../stack/plans/report.js'
import { type Addresses, addressesFile } from '../stack/plans/subnet.js'
import { type Summary, summaryFile } from '../stack/plans/summary.js'
import type { Advice, Failure, History, Installation, Move, Operation, OwnerMemory, Setup, Updates } from './formats.js'
import { type Shape, StoredFile } from './stored-file.js'

const STRINGS: Shape = { '*': 'string' }
const FACTS: Shape = [{ name: 'string', stem: 'string', replica: 'number', ports: ['string'], after: ['string'] }]
const INSTALLATION: Shape = { units: STRINGS, files: STRINGS, images: STRINGS, 'facts?': FACTS }
const SETUP: Shape = { state: INSTALLATION, files: [{ path: 'string', content: 'string', mode: 'number' }] }
const REVISION: Shape = { file: 'string', inputs: STRINGS, images: STRINGS, 'volumes?': { '*': ['string'] } }
const HISTORY: Shape = { current: REVISION, configs: STRINGS, 'previous?': REVISION, services: { '*': REVISION } }
const OWNERS: Shape = { users: 'object', yours: ['string'], searched: ['string'] }
const UPDATES: Shape = { updated: ['string'], refused: { '*': 'object' } }
const PLAN: Shape = { layout: 'object', http: ['object'], https: ['object'], routes: ['object'], tls: 'object' }
const GATEWAY: Shape = { proxy: 'object', callers: ['object'], callees: { '*': 'object' }, published: ['object'] }
const CALLS: Shape = { calls: [{ service: 'string', to: 'string', count: 'number' }] }

const fileIn = (dir: 'stateDir' | 'runtimeDir' | 'tlsDir', name: string) => (layout: Layout) => join(layout[dir], name)

/** `up` renders it from the stack file. Nothing is guessed in its place. */
const rendered = <Content>(pathOf: (layout: Layout) => string, shape: Shape) =>
  new StoredFile<Content>({ pathOf, shape, ifDamaged: 'refuse' })

/** The stack can do without it, and its writer makes it again. */
const noted = <Content>(pathOf: (layout: Layout) => string, shape: Shape, durable = false) =>
  new StoredFile<Content>({ pathOf, shape, ifDamaged: 'forget', durable })

export const stored = {
  plan: rendered<Plan>(({ planFile }) => planFile, PLAN),
  summary: rendered<Summary>(summaryFile, { services: [{ name: 'string', group: 'string' }], owners: STRINGS }),
  gateway: rendered<GatewayPlan>(gatewayPlanFile, GATEWAY),
  addresses: noted<Addresses>(addressesFile, { subnet: 'string', services: STRINGS }),
  installed: noted<Installation>(fileIn('stateDir', 'installed.json'), INSTALLATION, true),
  history: noted<History>(fileIn('stateDir', 'history.json'), HISTORY, true),
  updates: noted<Updates>(fileIn('stateDir', 'updates.json'), UPDATES, true),
  owners: noted<OwnerMemory>(fileIn('stateDir', 'owners.json'), OWNERS, true),
  /** When each volume and directory of the `once` jobs' stack was made. No service's name starts with "+". */
  jobData: noted<[string, string?][]>((layout) => join(doneDir(layout), '+data.json'), ['object'], true),
  operation: new StoredFile<Operation>({
    pathOf: operationFile,
    shape: { kind: 'string', 'before?': SETUP },
    // To forget it might start a stack on half of its data.
    ifDamaged: 'refuse',
    remedy: 'If a restore was cut short, run it again with --force. If not, delete that file and run "socket-gen up".',
    durable: true,
  }),
  move: new StoredFile<Move>({
    pathOf: fileIn('stateDir', 'move.json'),
    shape: { socket: 'string', containers: [{ id: 'string' }], volumes: [{ name: 'string' }], tags: ['object'] },
    ifDamaged: 'refuse',
    remedy:
      'See with "docker ps --all" whether the project runs, and then delete that file. The volumes may lack files, so remove them before an "up".',
    durable: true,
  }),
  /** Versions before 0.3 kept an operation's `before` here. */
  unfinished: noted<Setup>(fileIn('stateDir', 'unfinished.json'), SETUP),
  report: noted<Report>(fileIn('runtimeDir', 'report.json'), { hosts: ['object'], certificates: 'object' }),
  calls: noted<{ calls: Call[] }>(fileIn('runtimeDir', 'calls.json'), CALLS),
  /** An older copy, which outlasts a reboot. */
  lastingCalls: noted<{ calls: Call[] }>(fileIn('stateDir', 'calls.json'), CALLS),
  wanted: noted<string[]>(fileIn('tlsDir', 'wanted.json'), ['string']),
  failures: noted<(Failure & { name: string })[]>(fileIn('tlsDir', 'failures.json'), [{ name: 'string' }]),
  advice: noted<(Advice & { name: string })[]>(fileIn('tlsDir', 'advice.json'), [{ name: 'string' }]),
}

/** Those of a stack's files that cannot be read. */
export const faultyFiles = (layout: Layout) =>
  Object.values(stored).flatMap((file) => {
    const found = file.examine(layout)
    return 'fault' in found ? { file, ...found } : []
  })

export const readReport = (layout: Layout): Report => stored.report.read(layout) ?? { hosts: [], certificates: {} }

export const readUpdates = (layout: Layout): Updates =>
  stored.updates.read(layout) ?? { checked: '', updated: [], refused: {} }

export const callFiles = (layout: Layout) => [stored.calls, stored.lastingCalls].map((file) => file.path(layout))

export const readCalls = ([current = '', copy = '']: string[]): Call[] =>
  (stored.calls.peek(current) ?? stored.calls.peek(copy))?.calls ?? []
