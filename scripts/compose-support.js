// Prints docs/reference/compose.md, from the tables that the converter and the command line follow.
import { COMMANDS, GLOBAL_FLAGS } from '../dist/cli/compose/table.js'
import { OTHER_KEYS, SERVICE_KEYS } from '../dist/compose/support.js'
import { table } from './table.js'

const code = (text) => `\`${text}\``
const said = ({ summary, note }) => [summary, note].filter(Boolean).join(' ')

function keySection([place, keys]) {
  const rows = keys
    .toSorted((a, b) => (a.name < b.name ? -1 : 1))
    .map((key) => [code(key.name), key.support, said(key)])
  return [`### ${place.includes('.') ? code(place) : place}`, table(['key', 'support', 'note'], rows)]
}

const spelling = ({ short, name, value }) => code(`${short ? `-${short}, ` : ''}--${name}${value ? ` ${value}` : ''}`)
const flagTable = (flags) =>
  table(
    ['flag', 'support', 'meaning'],
    flags.map((flag) => [spelling(flag), flag.support, said(flag)]),
  )

const { 'The top level': top, ...others } = OTHER_KEYS

console.log(
  [
    '# Compose support',
    'This page says what becomes of each key of a Compose file, and of each command and flag of Compose. `npm run reference` generates it. To get started, see [Run a Compose file](../start/compose.md).',
    '## Keys',
    'A key that is not supported is left out, and `up` prints a note with its file and line. Two differences belong to no key. Files that a service writes [outside any volume](../guides/storage.md#what-outlasts-a-restart) go at each stop, and an update that fails is [rolled back](../start/compose.md#updates).',
    ...Object.entries({ 'The top level': top, 'services.NAME': SERVICE_KEYS, ...others }).flatMap(keySection),
    '## Commands',
    'These follow `socket-gen compose` or `socket-gen-compose`. A command or flag that is not supported is refused by name, and nothing changes.',
    table(
      ['command', 'support', 'meaning'],
      COMMANDS.map((command) => [code(`${command.name} ${command.usage}`.trim()), command.support, said(command)]),
    ),
    '### Flags before any command',
    flagTable(GLOBAL_FLAGS),
    ...COMMANDS.flatMap(({ name, flags }) =>
      flags.length > 0 ? [`### Flags of ${code(name)}`, flagTable(flags)] : [],
    ),
  ].join('\n\n'),
)
