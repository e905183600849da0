// Text passes through quadlet, systemd and podman on its way to a container, and has to arrive as it was written.
import fc from 'fast-check'
import { afterAll, beforeAll, describe, expect, it } from 'vitest'
import { user } from './harness.js'
import { stackOf, worker } from './stacks.js'

const AWKWARD = [
  ...['', ' ', ';', '\\;', 'a ; b', ' both ends ', '"', "'", '"quoted"', "it's", '`id`', '#', 'a #b', '-', '--rm', '='],
  ...['%', '%h', '%%', '100%', '$', '$HOME', '${HOME}', '$$', '$(id)', '\\', 'end\\', '\\n', '\\x41', '\\\\"'],
  ...[
    '\n',
    'a\nb\n',
    'a\\\nb',
    '\n[Service]\nUser=x',
    '\r\n',
    '\t',
    '\x01\x1b\x7f',
    'a:b',
    'a,b',
    'a,"b":c',
    '*',
    '[]',
  ],
  ...['é', '日本語', '🙂', 'é "🙂"', '\u00a0', 'a\u0085', '\u2028', '\ufeff'],
]
const unit = fc.constantFrom(...' "\'\\%$;#\n\r\t{}:,=`@-anx0é🙂')
const VALUES = [...AWKWARD, ...fc.sample(fc.string({ unit, minLength: 1, maxLength: 12 }), { seed: 1, numRuns: 100 })]
const variables = (prefix) => Object.fromEntries(VALUES.map((value, i) => [`${prefix}${i}`, value]))

/** Each value as the end of a file's name. */
const NAMES = VALUES.map((value, i) => `${i}${value}`)
const ALL_AT_ONCE = ` a "b" 'c' %h $HOME \\ ; # é:,=\n`

const envFile = (values) =>
  Object.entries(values)
    .map(([name, value]) => `${name}="${value.replace(/["\\$]/g, '\\$&').replaceAll('\r', '\\r')}"\n`)
    .join('')

/** A command that writes its further arguments to a file. */
const recorder = (file, then = 'true') => ['sh', '-c', `printf '%s\\0' "$@" >${file}; ${then}`, 'sh']

describe.each([
  ['this podman', undefined],
  ['podman 4.9', '4.9'],
])('units for %s', (_, version) => {
  const stack = stackOf(user, 'text')
  const words = async (service, file) => (await stack.exec(service, `cat ${file}`)).split('\0').slice(0, -1)
  const environment = async () =>
    Object.fromEntries((await words('values', '/proc/1/environ')).map((entry) => entry.split(/=(.*)/s, 2)))

  const services = {
    values: worker({
      command: [...recorder('/arguments', 'exec sleep 1d'), ...VALUES],
      environment: variables('SET'),
      env_file: `${ALL_AT_ONCE}.env`,
      labels: variables('label'),
      healthcheck: { test: ['CMD', ...recorder('/health'), ...VALUES] },
    }),
    entry: worker({
      entrypoint: [...recorder('/arguments', 'exec sleep 1d'), ...VALUES],
      command: [';'],
      healthcheck: { test: `cat >/health <<'END'\n${ALL_AT_ONCE}END\n: "ends in a quote"` },
    }),
    paths: worker({
      volumes: [
        ...NAMES.map((name) => ({ source: `./in/${name}`, target: `/in/${name}`, read_only: true })),
        { source: './in', target: `/work/${ALL_AT_ONCE}` },
        { source: 'named', target: `/named/${ALL_AT_ONCE}` },
        ...NAMES.slice(0, AWKWARD.length).map((name) => ({ type: 'tmpfs', target: `/memory/${name}` })),
      ],
      working_dir: `/work/${ALL_AT_ONCE}`,
    }),
    socket: {
      image: 'localhost/app',
      socket: `/run/a %h $b;"é"/c %h $d'\\;.sock`,
      environment: { SOCKET: `/run/a %h $b;"é"/c %h $d'\\;.sock` },
      routes: ['socket.test'],
    },
  }

  beforeAll(async () => {
    await user.write(`${stack.dir}/${ALL_AT_ONCE}.env`, envFile(variables('FILE')))
    const create = `while IFS= read -rd '' name; do mkdir -p "in/$name"; printf '%s\\0' "$name" >"in/$name/name"; done`
    await user.sh(create, { cwd: stack.dir, input: NAMES.map((name) => `${name}\0`).join('') })
    await stack.up({ services })
    if (!version) return
    // The older forms have to mean the same, so they take the place of the installed ones.
    await stack.json('render', '--out', `${stack.dir}/out`, '--podman-version', version)
    await user.sh(`
      for file in ${stack.dir}/out/*.container; do
        # This podman would wait for the network, which 4.9 never does.
        { cat $file; printf '[Quadlet]\\nDefaultDependencies=false\\n'; } >.config/containers/systemd/\${file##*/}
      done
      systemctl --user daemon-reload
      systemctl --user restart text-{proxy,${Object.keys(services)}}.service`)
  })
  afterAll(async () => {
    await stack.remove()
    await user.sh('rm -rf .local/state/socket-gen/text')
  })

  it('carry environment values', async () => {
    expect(await environment()).toMatchObject(variables('SET'))
  })

  it('carry the values of an env file', async () => {
    expect(await environment()).toMatchObject(variables('FILE'))
  })

  it('carry labels', async () => {
    const [{ Config }] = JSON.parse(await user.sh('podman inspect text-values'))
    expect(Config.Labels).toMatchObject(variables('label'))
  })

  it('carry the arguments of a command and an entrypoint', async () => {
    expect(await words('values', '/arguments')).toEqual(VALUES)
    expect(await words('entry', '/arguments')).toEqual([...VALUES, ';'])
  })

  it('carry a health check, as a list and as a script', async () => {
    expect(await words('values', '/health')).toEqual(VALUES)
    expect(await stack.exec('entry', 'cat /health')).toBe(ALL_AT_ONCE)
  })

  it('carry both paths of a mount', async () => {
    const pairs = await stack.exec('paths', `cd /in; for name in *; do printf '%s\\0' "$name"; cat "$name/name"; done`)
    const found = pairs.match(/[^\0]*\0[^\0]*\0/g)
    expect(found.sort()).toEqual(NAMES.map((name) => `${name}\0${name}\0`).sort())
  })

  it('carry the targets of volumes and tmpfs, and the working directory', async () => {
    const list = async (dir) => (await stack.exec('paths', `cd ${dir}; printf '%s\\0' *`)).split('\0').slice(0, -1)
    expect(await list('/named')).toEqual([ALL_AT_ONCE])
    expect((await list('/memory')).sort()).toEqual(NAMES.slice(0, AWKWARD.length).sort())
    expect(await stack.exec('paths', 'readlink /proc/1/cwd')).toBe(`/work/${ALL_AT_ONCE}\n`)
  })

  it("carry the path of a service's socket", async () => {
    expect((await user.get('socket.test')).status).toBe(200)
  })
})
