// How `egress` shows the record of calls.
import { setTimeout as sleep } from 'node:timers/promises'
import { stringify } from 'yaml'
import type { Call } from '../stack/plans/gateway.js'
import { type Calls, placeOf, type Suggestion } from '../status/calls.js'
import { table } from './style.js'

const time = (iso: string) => new Date(iso).toLocaleString('sv')
const result = ({ refused }: Call) => (refused ? 'refused' : 'allowed')
const kind = ({ via, port }: Call) => (port === undefined ? 'lookup' : via)

export function callsTable(calls: Call[]): string {
  if (calls.length === 0) return 'No call has been recorded.'
  const rows = calls.map((call) => [
    call.service,
    placeOf(call),
    kind(call),
    result(call),
    String(call.count),
    time(call.first),
    time(call.last),
  ])
  const heading = ['SERVICE', 'TO', 'KIND', 'RESULT', 'COUNT', 'FIRST', 'LAST']
  return table([heading, ...rows], (cell) => (cell === 'refused' ? 'red' : undefined))
}

export const callLine = (call: Call): string => `${time(call.last)}  ${call.service}  ${placeOf(call)}  ${result(call)}`

/** As it goes into the stack file. */
export function suggestionsAsYaml(suggestions: Suggestion[]): string {
  const lines = suggestions.flatMap(({ service, egress, links, refused }) => [
    `  ${stringify(service).trim()}:`,
    ...links.map((name) => `    # It looked for the service ${name}. To allow that, add it to "links".`),
    `    egress:${egress.length === 0 ? ' []' : ''}`,
    ...egress.map((entry) => `      - ${JSON.stringify(entry)}${refused.includes(entry) ? ' # was refused' : ''}`),
  ])
  return lines.length > 0 ? ['services:', ...lines].join('\n') : 'services: {}'
}

export const unrecordedNote = ({ unrecorded }: Calls): string =>
  `Nothing is recorded for ${unrecorded.join(', ')}: a service with neither "links" nor "egress" cannot call at all. ` +
  'Give it "egress: []" to see what it tries.'

/** Each call that is made from now on. */
export async function* newCalls(read: () => Calls): AsyncGenerator<Call> {
  const keyOf = (call: Call) => `${call.service} ${call.via} ${placeOf(call)} ${call.refused} ${call.count}`
  for (let seen = new Set(read().calls.map(keyOf)); ; await sleep(250)) {
    const { calls } = read()
    yield* calls.filter((call) => !seen.has(keyOf(call))).sort((a, b) => a.last.localeCompare(b.last))
    seen = new Set(calls.map(keyOf))
  }
}
