// Prints docs/reference/reference.md, from the commands and the schemas as they are built.
import { readFileSync } from 'node:fs'
import { z } from 'zod'
import { hostSchema } from '../dist/stack/schema/host.js'
import { jsonSchema } from '../dist/stack/schema/stack.js'
import { table } from './table.js'

const { commands } = JSON.parse(readFileSync(new URL('../oclif.manifest.json', import.meta.url), 'utf8'))

const fenced = (language, code) => ['```' + language, code.trim(), '```'].join('\n')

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
    fenced('sh', shown.join('\n')),
    table(['argument', 'meaning'], rows),
  ].join('\n\n')
}

/** Every form that a value may take, looking through lists and unions. */
const forms = (schema) => [schema, ...[schema.anyOf ?? [], schema.items ?? []].flat().flatMap(forms)]

function keyRows(schema, prefix = '') {
  const keys = new Map(forms(schema).flatMap((form) => Object.entries(form.properties ?? {})))
  const named = forms(schema).find((form) => form.additionalProperties?.constructor === Object)?.additionalProperties
  if (named) return keyRows(named, `${prefix}NAME.`)
  return [...keys].flatMap(([key, value]) => {
    if (!value.description) throw new Error(`${prefix}${key} has no description. Add .describe() to its schema.`)
    const choices = forms(value).flatMap((form) => form.enum ?? [])
    const meaning = [
      value.description,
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

const keys = (title, lead, example, rows) => [
  `## ${title}`,
  lead,
  fenced('yaml', example),
  table(['key', 'meaning'], rows),
]

const STACK = `
name: home
resources: { memory: 4G }
services:
  app:
    image: localhost/app
    volumes: ['photos:/photos']
    secrets: [token]
volumes:
  photos: { external: true }
secrets:
  token: { file: ./token.txt }`

const PROXY = `
name: home
proxy:
  http: 8080
  https: 8443
  tls: acme
  acme: { email: admin@example.com }`

const SERVICE = `
name: home
services:
  app:
    build: { context: ., target: production }
    port: 3000
    routes: [app.example.com]
    environment: { LOG_LEVEL: info }
    volumes:
      - data:/var/lib/app # the short form, SOURCE:TARGET
      - { source: ./config, target: /etc/app, read_only: true } # the long form
    healthcheck: { test: [CMD, /app/check], interval: 30s }`

const ROUTE = `
name: home
services:
  app:
    image: localhost/app
    port: 3000
    routes:
      - app.example.com
      - { host: example.com, path: /app, strip_path: true, timeouts: { read: 5m } }`

const HOST = `
# notes.example.com/host.yml
aliases: [wiki.example.com]
max_body_size: 10M`

console.log(
  [
    '# Reference',
    'Use this page to look up any command, flag or key. If you are writing your first stack, start with [Stacks](../guides/stacks.md). The page is generated from the code by `npm run reference`.',
    '## Commands',
    'The exit status is 0 for success, 1 for a failure, and 2 for a mistake in a file or on the command line.',
    ...Object.keys(commands)
      .sort()
      .map((id) => commandSection(commands[id])),
    ...keys(
      'The stack file',
      'These keys go at the top level of `socket-gen.yml`. In the tables, `a.b` is the key `b` inside `a`, and `NAME` is a name that you choose.',
      STACK,
      without(stack, 'proxy.', 'services.'),
    ),
    ...keys(
      '`proxy`',
      'These keys set up the nginx that takes every request. All of them are optional.',
      PROXY,
      under('proxy.'),
    ),
    ...keys(
      'A service',
      'Each entry under `services` describes a container, and needs `image` or `build`. Where a key takes a list, such as `volumes`, a row such as `volumes.target` describes a key of one item in its long form.',
      SERVICE,
      without(under('services.NAME.'), 'routes.'),
    ),
    ...keys(
      'A route',
      "Each item of a service's `routes` is either `HOST`, `HOST/PATH` or a map of these keys.",
      ROUTE,
      routes,
    ),
    ...keys(
      '`host.yml`',
      'A [discovered host](../guides/discovery.md) keeps its settings in this file, beside its socket. It takes every key of a route except `port`, and also the keys below, which work only in a directory that `discovery.trusted` lists.',
      HOST,
      hostOnly,
    ),
  ].join('\n\n'),
)
