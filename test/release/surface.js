// What users can depend on in a built socket-gen, read from the outside: its manifest, its schema and its output.
// Each part is a list of lines, so that a later version keeps its promise if it has every line of the release's.
import { spawnSync } from 'node:child_process'
import * as fs from 'node:fs'
import { createServer } from 'node:net'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { fileURLToPath } from 'node:url'

/** The commit of each released version. */
export const RELEASES = { 0.1: '17347d8', 0.2: 'fea443d' }

export const recordOf = (commit) => new URL(`${commit}.json`, import.meta.url)

const unique = (lines) => [...new Set(lines)].sort()

/** The path and type of everything in a JSON value. The items of a list share one path. */
export function fieldsOf(value, path = '') {
  if (value === null || typeof value !== 'object') return [`${path}: ${value === null ? 'null' : typeof value}`]
  if (Array.isArray(value)) return unique([`${path}: list`, ...value.flatMap((item) => fieldsOf(item, `${path}[]`))])
  return unique(Object.entries(value).flatMap(([key, inner]) => fieldsOf(inner, `${path}.${key}`)))
}

/** Each key of a JSON Schema, with every type and choice that it takes. */
function keysOf(schema, path = '') {
  if (typeof schema !== 'object') return []
  const choices = schema.enum ?? ('const' in schema ? [schema.const] : undefined)
  return [
    ...(choices?.map((choice) => `${path} = ${choice}`) ?? [schema.type ?? []].flat().map((t) => `${path}: ${t}`)),
    ...(schema.anyOf ?? schema.oneOf ?? []).flatMap((form) => keysOf(form, path)),
    ...Object.entries(schema.properties ?? {}).flatMap(([key, inner]) => [
      `${path}.${key}`,
      ...keysOf(inner, `${path}.${key}`),
    ]),
    ...keysOf(schema.items, `${path}[]`),
    ...keysOf(schema.additionalProperties, `${path}.*`),
  ]
}

function commandLines({ id, args, flags }) {
  const spellings = ({ name, char, type, allowNo, multiple, options = [] }) => {
    const value = type === 'option' ? ' VALUE' : ''
    return [
      `--${name}${value}`,
      ...(char ? [`-${char} is --${name}`] : []),
      ...(allowNo ? [`--no-${name}`] : []),
      ...(multiple ? [`--${name} repeats`] : []),
      ...options.map((option) => `--${name} ${option}`),
    ]
  }
  const positions = Object.keys(args).map((_, index) => `argument ${index + 1}`)
  return [id, ...[...positions, ...Object.values(flags).flatMap(spellings)].map((line) => `${id} ${line}`)]
}

/** Calls `use` in a copy of the fixtures, with a function that runs socket-gen there and fails on any complaint. */
async function inFixtures(root, use) {
  const dir = fs.realpathSync(fs.mkdtempSync(join(tmpdir(), 'sg-')))
  fs.cpSync(fileURLToPath(new URL('fixtures', import.meta.url)), dir, { recursive: true })
  const sockets = ['hosts/every.test', 'hosts/php.test', 'plain/socket.test'].map((host) => {
    fs.mkdirSync(join(dir, host), { recursive: true })
    return createServer().listen(join(dir, host, 'http.sock'))
  })
  // With no PATH there is no nginx to judge the config, which is only a list of names.
  const env = { HOME: dir, XDG_RUNTIME_DIR: `${dir}/run`, PATH: dir, LISTEN_ADDRS: ':81', SOCKETGEN_COLOUR: 'red' }
  const run = (...args) => {
    const { status, stdout, stderr } = spawnSync(process.execPath, [join(root, 'bin/run.js'), ...args], {
      cwd: dir,
      env,
      encoding: 'utf8',
    })
    const complained = /"level":"(warn|error)"/.test(stderr)
    if (status !== 0 || complained)
      throw new Error(`socket-gen ${args.join(' ')}: status ${status}\n${stderr}${stdout}`)
    return stdout
  }
  try {
    return use(run, (file) => fs.readFileSync(join(dir, file), 'utf8').replaceAll(dir, 'DIR'))
  } finally {
    for (const socket of sockets) socket.close()
    fs.rmSync(dir, { recursive: true })
  }
}

/** Reads the `key( … )` that fixtures/names.hbs prints. */
function namesIn(text) {
  const path = []
  const names = []
  for (const word of text.match(/[^\s()]+\(|\)/g)) {
    if (word === ')') path.pop()
    else {
      path.push(/^\d+\($/.test(word) ? '[]' : `.${word.slice(0, -1)}`)
      names.push(path.join(''))
    }
  }
  return unique(names)
}

const rendered = (root, ...flags) =>
  inFixtures(root, (run, read) => {
    run(...flags, '-once', '-output', 'out', '-override-dir', 'overrides', 'plain')
    return read('out').split('\n').filter(Boolean)
  })

/** Each takes the directory of a built package. */
export const PARTS = {
  'commands and flags': (root) =>
    unique(
      Object.values(JSON.parse(fs.readFileSync(join(root, 'oclif.manifest.json'))).commands).flatMap(commandLines),
    ),

  'commands of plugins': (root) => inFixtures(root, (run) => run('--help').match(/(?<=^ {2})autocomplete\b/gm) ?? []),

  'stack keys': (root) =>
    inFixtures(root, (run, read) => {
      run('init', 'home')
      return unique(keysOf(JSON.parse(read('home/socket-gen.schema.json'))))
    }),

  // The fixtures' hosts use every key of host.yml, and the watcher warns of a key that it does not know.
  'host.yml keys and proxy.template data': (root) =>
    inFixtures(root, (run, read) => {
      run('watch', '--once', '-f', 'socket-gen.yml', '--scope', 'user')
      return namesIn(read('.local/state/socket-gen/every/proxy/nginx.conf'))
    }),

  // The manifest does not list the flags' other names, so they are used here.
  'Go template data': (root) => rendered(root, '-templatefile', 'data.tmpl', '-trigger', `"${process.execPath}" -v`),

  'Handlebars data': (root) => rendered(root, '--template', 'data.hbs'),

  'JSON fields that need no host': (root) =>
    inFixtures(root, (run) =>
      ['init home', 'render --out units', 'import', 'ca', 'status --graph'].flatMap((command) => {
        const scope = /^(render|ca)/.test(command) ? ['--scope', 'user'] : []
        return fieldsOf(JSON.parse(run(...command.split(' '), ...scope, '--json'))).map((f) => `${command} ${f}`)
      }),
    ),
}
