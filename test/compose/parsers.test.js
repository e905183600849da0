import fc from 'fast-check'
import { expect, it } from 'vitest'
import { convert } from '../../src/compose/import.js'
import { envFileText } from '../../src/compose/convert/environment.js'
import { interpolate } from '../../src/compose/read/variables.js'
import { parseRule } from '../../src/compose/convert/labels.js'
import { parsePorts } from '../../src/compose/model.js'
import { printStack } from '../../src/compose/write.js'
import { liveProject } from '../../src/compose/read/files.js'
import { InputError } from '../../src/errors.js'
import { YamlFile } from '../../src/input/yaml.js'
import { checkStack } from '../../src/stack/checks/services.js'
import { parseEnvFile } from '../../src/stack/env-file.js'
import { stackSchema } from '../../src/stack/schema/stack.js'

const variables = { get: (name) => ({ A: 'a', EMPTY: '', MONEY: '$A' })[name], missing() {} }
const madeOf = (...pieces) => fc.array(fc.constantFrom(...pieces), { maxLength: 14 }).map((parts) => parts.join(''))

it.each([
  ['$A ${A}b $$A', 'a ab $A'],
  ['${EMPTY:-x} ${EMPTY-x} ${UNSET-x}', 'x  x'],
  ['${A:+x} ${EMPTY:+x} ${EMPTY+x}', 'x  x'],
  ['${UNSET:-${ALSO:-${A}}}!', 'a!'],
  ['${UNSET:-{"a":1}}', '{"a":1}'],
  ['$MONEY', '$A'],
  ['5$ $1 ${A', '5$ $1 ${A'],
])('interpolates %s', (text, expected) => expect(interpolate(text, variables)).toBe(expected))

it('interpolates any text, and gives back one whose dollars were doubled', () => {
  fc.assert(
    fc.property(madeOf('$', '${', '}', '{', 'A', 'B', ':-', '+', '?', '\n'), (text) => {
      expect(interpolate(text, variables)).toBeTypeOf('string')
      expect(interpolate(text.split('$').join('$$'), variables)).toBe(text)
    }),
  )
  expect(interpolate('${B:-'.repeat(5000) + '}'.repeat(5000), variables)).toBeTypeOf('string')
})

it('writes env files that read back the same', () => {
  fc.assert(
    fc.property(madeOf('$', '\\', '"', "'", '\n', '\r', ' #', 'n', 'é'), (value) => {
      expect(parseEnvFile(envFileText({ A: value }), 'env')).toMatchObject([{ name: 'A', value }])
    }),
  )
})

it('reads any text as ports, or refuses it', () => {
  fc.assert(
    fc.property(madeOf('80', '0', '9', ':', '-', '/udp', '[::1]', '127.0.0.1'), (text) => {
      expect((parsePorts(text) ?? []).filter(({ inner }) => !(inner >= 1 && inner <= 65535))).toEqual([])
    }),
  )
})

it('reads any text as a Traefik rule, or refuses it', () => {
  fc.assert(
    fc.property(madeOf('Host(`a`)', 'PathPrefix(`/b`)', '&&', '||', '(', ')', '!', 'm'), (text) => {
      expect((parseRule(text) ?? []).flatMap(({ hosts }) => hosts).filter((host) => host !== 'a')).toEqual([])
    }),
  )
})

it('makes a valid stack of any settings, or says why not', async () => {
  const keys =
    `build command environment volumes volumes_from ports expose depends_on links networks network_mode labels
    deploy healthcheck secrets configs restart ulimits devices container_name tmpfs user`.split(/\s+/)
  const word = fc.constantFrom('a', 'b', 'host', '80:80', '53/udp', '/x', 'v:/x', 'VIRTUAL_HOST=a', 'x\n#', '', 2, null)
  const field = fc.constantFrom('a', 'b', 'target', 'source', 'test', 'replicas', 'constructor')
  const value = fc.oneof(
    word,
    fc.array(word, { maxLength: 3 }),
    fc.dictionary(field, word),
    fc.array(fc.dictionary(field, word), { maxLength: 2 }),
  )
  const service = fc.dictionary(fc.constantFrom(...keys), value).map((settings) => ({ image: 'redis', ...settings }))
  const machine = { stacks: [], listening: [], limits: {} }
  const options = { domain: 'localhost', egress: 'internet', imagePorts: async () => undefined, machine }
  await fc.assert(
    fc.asyncProperty(fc.record({ a: service, b: service, proxy: service }), async (services) => {
      const project = liveProject({ name: 'any', compose: structuredClone({ services }), notes: [] })
      const result = await convert(project, options).catch((e) => e)
      if (result instanceof InputError) return
      if (result instanceof Error) throw result
      const { value: stack } = new YamlFile(printStack(result.stack, result.notes), 'out')
      expect([...checkStack(stackSchema.parse(stack))]).toEqual([])
      expect(Object.keys(stack.services)).toHaveLength(3)
    }),
  )
}, 30_000)
