import { printable } from '../printable.js'
import type { Row } from '../status/status.js'
import { type Colour, table } from './style.js'

const COLOURS = new Map<string, Colour>([
  ['running', 'green'],
  ['routed', 'green'],
  ['asleep', 'cyan'],
  ['scheduled', 'cyan'],
  ['starting', 'yellow'],
  ['stopping', 'yellow'],
  ['stopped', 'yellow'],
  ['down', 'red'],
  ['failed', 'red'],
  ['unhealthy', 'red'],
  ['left out', 'red'],
])

const oneLine = (text: string) => printable(text.replaceAll('\n', '\\n'))

export function statusTable(rows: Row[]): string {
  const cells = rows.map(
    ({ name, stack, state, urls: [url = '', ...more], socket, memory, restarts, certificateExpires, notes }) => [
      name,
      stack ?? '',
      state,
      more.length > 0 ? `${url} +${more.length}` : url,
      socket ?? '',
      memory ? `${Math.ceil(memory / 2 ** 20)} MiB` : '',
      restarts?.toString() ?? '',
      certificateExpires ? `until ${certificateExpires.slice(0, 10)}` : '',
      notes.join(' '),
    ],
  )
  const heading = ['NAME', 'STACK', 'STATE', 'URL', 'SOCKET', 'MEMORY', 'RESTARTS', 'CERTIFICATE', 'NOTE']
  return table([heading, ...cells.map((row) => row.map(oneLine))], (cell) => COLOURS.get(cell))
}
