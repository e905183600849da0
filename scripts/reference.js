// Prints docs/reference.md, from the commands and the schemas as they are built.
import { readFileSync } from 'node:fs'
import { z } from 'zod'
import { hostSchema } from '../dist/proxy/host-schema.js'
import { jsonSchema } from '../dist/stack/schema.js'

const { commands } = JSON.parse(readFileSync(new URL('../oclif.manifest.json', import.meta.url), 'utf8'))

const table = (heading, rows) =>
  [heading, heading.map(() => '---'), ...rows]
    .map((row) => `| ${row.map((cell) => cell.replaceAll('|', '\\|')).join(' | ')} |`)
    .join('\n')

function commandSection({ id, summary, description, args, flags, examples = [] }) {
  const flagRow = ({ name, char, type, helpValue, options, allowNo, summary, description, default: usual }) => [
    `\`${char ? `-${char}, ` : ''}--${allowNo ? '[no-]' : ''}${name}${type === 'option' ? ` ${options?.join('|') ?? helpValue ?? 'VALUE'}` : ''}\``,
    (summary ?? description) + (type === 'option' && usual !== undefined ? ` Default \`${usual}\`.` : ''),
  ]
  const rows = [
    ...Object.values(args).map((arg) => [`\`${arg.name.toUpperCase()}\``, arg.description]),
    ...Object.values(flags)
      .filter((flag) => !flag.hidden)
      .map(flagRow),
  ]
  const shown = examples.map((example) => (example.command ?? example).replaceAll('<%= config.bin %>', 'socket-gen'))
  return [
    `### ${id}`,
    [summary, description].filter(Boolean).join(' '),
    table(['argument', 'meaning'], rows),
    `\`\`\`sh\n${shown.join('\n')}\n\`\`\``,
  ].join('\n\n')
}

/** Every form that a value may take, looking through lists and unions. */
const forms = (schema) => [schema, ...[schema.anyOf ?? [], schema.items ?? []].flat().flatMap(forms)]

function keyRows(schema, prefix = '') {
  const keys = new Map(forms(schema).flatMap((form) => Object.entries(form.properties ?? {})))
  const named = forms(schema).find((form) => form.additionalProperties?.constructor === Object)?.additionalProperties
  if (named) return keyRows(named, `${prefix}NAME.`)
  return [...keys].flatMap(([key, value]) => {
    const choices = forms(value).flatMap((form) => form.enum ?? [])
    const meaning = [
      value.description ?? 'As in Compose.',
      choices.length > 0 ? `One of ${choices.map((c) => `\`${c}\``).join(', ')}.` : '',
    ]
    return [[`\`${prefix}${key}\``, meaning.join(' ').trim()], ...keyRows(value, `${prefix}${key}.`)]
  })
}

const stack = keyRows(jsonSchema())
const under = (prefix) =>
  stack.filter(([key]) => key.startsWith(`\`${prefix}`)).map(([key, meaning]) => [key.replace(prefix, ''), meaning])
const without = (rows, ...prefixes) => rows.filter(([key]) => !prefixes.some((prefix) => key.startsWith(`\`${prefix}`)))
const routes = under('services.NAME.routes.')
const hostOnly = keyRows(z.toJSONSchema(hostSchema, { io: 'input' })).filter(
  (row) => !routes.some((other) => other.join() === row.join()),
)
const keys = (title, rows, lead = []) => [`## ${title}`, ...lead, table(['key', 'meaning'], rows)]

console.log(
  [
    '# Reference',
    'Generated from the code by `npm run reference`.',
    '## Commands',
    'The exit status is 0 for success, 1 for a failure, and 2 for a mistake in a file or on the command line.',
    ...Object.keys(commands)
      .sort()
      .map((id) => commandSection(commands[id])),
    ...keys('The stack file', without(stack, 'proxy.', 'services.')),
    ...keys('`proxy`', under('proxy.')),
    ...keys('A service', without(under('services.NAME.'), 'routes.')),
    ...keys('A route', routes),
    ...keys('`host.yml`', hostOnly, ["It takes a route's keys, but for `port`, and these."]),
  ].join('\n\n'),
)
