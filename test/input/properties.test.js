// Any input is read or refused with a message. A hang fails by the test's time limit.
import fc from 'fast-check'
import { expect, it } from 'vitest'
import { stringify } from 'yaml'
import { formatListener, parseHostName, parseListener } from '../../src/addresses.js'
import { parseWatchArgs, permissionBits, seconds, WATCH_FLAGS } from '../../src/cli/watch-flags.js'
import { InputError } from '../../src/errors.js'
import { duration, size } from '../../src/input/fields.js'
import { decodeText } from '../../src/input/text.js'
import { YamlFile } from '../../src/input/yaml.js'
import { renderStack } from '../../src/quadlet/render.js'
import { command, mount, tmpfs } from '../../src/stack/schema/compose-fields.js'
import { hostSchema, parseHostSettings } from '../../src/stack/schema/host.js'
import { layoutOf } from '../../src/stack/paths/layout.js'
import { loadStack } from '../../src/stack/load.js'
import { egress, link, publish } from '../../src/stack/schema/network-fields.js'
import { escapesItsBlock } from '../../src/stack/schema/nginx-snippet.js'
import { network, route } from '../../src/stack/schema/route.js'
import { jsonSchema } from '../../src/stack/schema/stack.js'
import { parsePodmanVersion } from '../../src/system/podman/version.js'
import { sandbox } from '../support/sandbox.js'

const PIECES = [
  ...'019:/.,-*&![]{}"\'\\#$;=~ \n\0é',
  ...'80 65536 ::1 127.0.0.1 a a.test ro ms h G /udp constructor <<'.split(' '),
  ': ',
]
const piece = fc.constantFrom(...PIECES)
const junk = fc.oneof(piece, fc.string({ unit: piece, maxLength: 6 }), fc.string({ unit: 'binary' }))
const value = fc.oneof(junk, fc.array(junk, { maxLength: 2 }), fc.jsonValue({ maxDepth: 2 }))
const mapOf = (keys) => fc.dictionary(fc.constantFrom(...keys), value, { maxKeys: 2, noNullPrototype: true })
const always = (arbitrary, check) => fc.assert(fc.property(arbitrary, (input) => void check(input)))

/** Our own messages end with a full stop or a question. JavaScript's do not. */
const OURS = /[.?]$/

function readOrRefuse(read) {
  try {
    read()
  } catch (error) {
    expect(error).toBeInstanceOf(InputError)
  }
}

it.each(Object.entries({ duration, size, mount, tmpfs, command, publish, egress, link, network, route }))(
  'reads any text as %s, or says what is wrong',
  (_, field) => {
    const check = (text) => {
      const issues = field.safeParse(text).error?.issues ?? []
      const all = issues.flatMap((issue) => issue.errors?.flat() ?? issue)
      for (const { code, message } of all) if (code === 'custom') expect(message).toMatch(OURS)
    }
    always(junk, check)
    // Long runs are what makes a regular expression backtrack.
    for (const run of ['1', '1:', 'a.', '/', ' ', '1s']) check(`${run.repeat(20_000)}!`)
  },
)

it('adds up durations and sizes', () => {
  always(fc.tuple(fc.nat(999), fc.nat(999)), ([a, b]) => {
    expect(duration.parse(`${a}h${b}s`)).toBe(a * 3_600_000 + b * 1000)
    expect(size.parse(`${a}M`)).toBe(a * 2 ** 20)
  })
  expect(duration.safeParse(`${'9'.repeat(400)}s`).error.message).toContain('at most 36500d')
})

it('makes only plain ASCII of a host name, or refuses it', () => {
  always(fc.oneof(junk, fc.domain()), (text) => {
    let name
    try {
      name = parseHostName(text)
    } catch (error) {
      return expect(error.message).toMatch(/^must be a host name/)
    }
    expect(name).toMatch(/^[a-z0-9_.-]{1,253}$/)
  })
})

it('reads back any listener that it writes', () => {
  const port = fc.integer({ min: 1, max: 65535 })
  always(fc.record({ address: fc.oneof(fc.ipV4(), fc.ipV6()), port }), (listener) =>
    expect(parseListener(formatListener(listener))).toEqual(listener),
  )
})

it('sees a brace that closes the block after any sound nginx text', () => {
  always(fc.string({ unit: fc.constantFrom('a;', 'a {', '}', ...' \n#"\'\\${') }), (text) => {
    if (!escapesItsBlock(text)) expect(escapesItsBlock(`${text}\n} server {`)).toBe(true)
  })
})

it("reads any arguments as watch's flags, or refuses them", () => {
  const flag = fc.constantFrom(...Object.keys(WATCH_FLAGS), 'constructor', '').map((name) => `--${name}`)
  const arg = fc.oneof(
    flag,
    junk,
    fc.tuple(flag, junk).map((pair) => pair.join('=')),
  )
  always(fc.array(arg, { maxLength: 4 }), (args) =>
    readOrRefuse(() => {
      const { flags } = parseWatchArgs(args)
      expect(seconds(flags, 'delay') ?? 0).toBeGreaterThanOrEqual(0)
      expect(permissionBits(flags) ?? 0).toBeLessThanOrEqual(0o777)
    }),
  )
})

it('reads any bytes as YAML, or refuses them', () => {
  const bytes = fc.oneof(
    fc.uint8Array(),
    fc.string({ unit: piece, maxLength: 20 }).map((text) => Buffer.from(text)),
  )
  always(bytes, (content) => readOrRefuse(() => new YamlFile(decodeText(content, 'f'), 'f')))
})

it('reads any host.yml, or refuses it', () => {
  always(mapOf(Object.keys(hostSchema.shape)), (settings) =>
    readOrRefuse(() => parseHostSettings(stringify(settings), 'host.yml', undefined, () => {})),
  )
})

it('loads and renders any stack, or refuses it', () => {
  const box = sandbox()
  const target = { layout: layoutOf('home', 'user'), podman: parsePodmanVersion('5.4'), self: ['node', 'run.js'] }
  const keys = Object.keys(jsonSchema().properties.services.anyOf[0].additionalProperties.properties)
  // These name files, and a made-up path could be anything on this machine.
  always(mapOf(keys.filter((key) => key !== 'env_file')), (settings) => {
    box.write('s.yml', stringify({ name: 'home', services: { a: { image: 'x', port: 80, ...settings } } }))
    readOrRefuse(() => renderStack(loadStack(box.path('s.yml')), target))
  })
})
