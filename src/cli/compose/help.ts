import { table } from '../style.js'
import { type Command, COMMANDS, type Entry, type Flag, GLOBAL_FLAGS } from './table.js'

function section<Each extends Entry>(title: string, entries: Each[], label: (each: Each) => string[]): string[] {
  const rows = entries.filter(({ support }) => support !== 'not supported').map(label)
  const absent = entries.filter(({ support }) => support === 'not supported').map((each) => label(each)[0]?.trim())
  return [
    ...(rows.length > 0 ? [`${title}:${table([['', ''], ...rows]).replaceAll('\n', '\n  ')}`] : []),
    ...(absent.length > 0 ? [`Not supported: ${absent.join('; ')}`] : []),
  ]
}

const flagRow = ({ name, short, value, summary, note }: Flag) => [
  `${short ? `-${short}, ` : '    '}--${name}${value ? ` ${value.length > 20 ? name.toUpperCase() : value}` : ''}`,
  [summary, value && value.length > 20 && `One of ${value.replaceAll('|', ', ')}.`, note].filter(Boolean).join(' '),
]

export function helpOf(command?: Command): string {
  const parts = command
    ? [
        `Usage: socket-gen compose ${command.name} [FLAGS] ${command.usage}`.trim(),
        command.summary,
        ...(command.note ? [`Unlike Compose: ${command.note}`] : []),
        ...section('Flags', command.flags, flagRow),
      ]
    : [
        'Usage: socket-gen compose [FLAGS] COMMAND',
        "Docker Compose's command line. It is also installed as socket-gen-compose.",
        ...section('Commands', COMMANDS, ({ name, summary }) => [name, summary]),
        ...section('Flags', GLOBAL_FLAGS, flagRow),
        'EXAMPLES\n  $ socket-gen compose up -d\n  $ socket-gen compose logs --help',
      ]
  return parts.join('\n\n')
}
