// Small files that would grow without bound as they are read.
import { expect, it } from 'vitest'
import { InputError } from '../../src/errors.js'
import { importOf, projectOf } from './importing.js'

const lines = (count, line) => Array.from({ length: count }, (_, i) => line(i)).join('\n')
const files = (count, text) => Object.fromEntries(Array.from({ length: count }, (_, i) => [`${i}.yml`, text(i)]))
const doubling = (count) => `V0=xx\n${lines(count, (i) => `V${i + 1}=$V${i}$V${i}`)}`
const web = (settings = '') => `services:\n  web: { image: a, ${settings} }`
const large = `LARGE=${'x'.repeat(100_000)}`

it.each([
  [
    'a .env that doubles',
    { '.env': doubling(40), 'compose.yaml': web() },
    /^\.env:21 {2}V20 uses V19, .* Repeat it less/,
  ],
  ['an env_file that doubles', { 'a.env': doubling(40), 'compose.yaml': web('env_file: a.env') }, /a\.env:21 {2}V20 /],
  [
    'doubling inside defaults',
    { '.env': `V0=xx\n${lines(40, (i) => `V${i + 1}=\${NO:-$V${i}}\${NO:-$V${i}}`)}`, 'compose.yaml': web() },
    /\.env:21 {2}V20 /,
  ],
  [
    'one value that repeats a large variable',
    { '.env': large, 'compose.yaml': web(`command: ${'$LARGE'.repeat(9000)}`) },
    /compose\.yaml:2:\d+ {2}services\.web\.command uses LARGE/,
  ],
  [
    'many values that each use it',
    { '.env': large, 'compose.yaml': `services:\n${lines(9000, (i) => `  s${i}: { command: $LARGE }`)}` },
    /compose\.yaml:42:\d+ {2}services\.s40\.command uses LARGE/,
  ],
  [
    'a name that repeats it',
    { '.env': large, 'compose.yaml': `name: ${'$LARGE'.repeat(9000)}\n${web()}` },
    /compose\.yaml:1:1 {2}name uses LARGE/,
  ],
  [
    'aliases that double',
    { 'compose.yaml': `x-0: &a0 [x]\n${lines(40, (i) => `x-${i + 1}: &a${i + 1} [*a${i}, *a${i}]`)}\n${web()}` },
    /compose\.yaml:\d+:\d+ {2}has aliases that repeat/,
  ],
  [
    'includes that double',
    {
      ...files(40, (i) => `include: [${i + 1}.yml, ${i + 1}.yml]`),
      '40.yml': web(),
      'compose.yaml': 'include: [0.yml]',
    },
    /\d\.yml:1:1 {2}include takes the copied settings past 20 MB/,
  ],
  [
    'extends that double',
    {
      ...files(40, (i) => `${web(`extends: { file: ${i + 1}.yml, service: web }`)}\n---\n`.repeat(2)),
      '40.yml': web(),
      'compose.yaml': web('extends: { file: 0.yml, service: web }'),
    },
    /services\.web\.extends takes the copied settings past 20 MB/,
  ],
  [
    'many services that extend a large one',
    { 'compose.yaml': `${web(`command: ${large}`)}\n${lines(5000, (i) => `  s${i}: { extends: web }`)}` },
    /compose\.yaml:\d+:\d+ {2}services\.s199\.extends takes/,
  ],
  [
    'a chain of extends that would fill the stack',
    { 'compose.yaml': `services:\n${lines(5000, (i) => `  s${i}: { extends: s${i + 1} }`)}` },
    /services\.s100\.extends is over 100 steps deep/,
  ],
])('refuses %s, and says where', async (_, project, message) => {
  const error = await importOf(project).catch((thrown) => thrown)
  expect(error).toBeInstanceOf(InputError)
  expect(error.message).toMatch(message)
})

it('reads a large project that shares a certificate and its settings', async () => {
  const { services } = await projectOf({
    '.env': `CERT=${'x'.repeat(5000)}`,
    'base.yml': web('environment: { CERT: $CERT }'),
    'compose.yaml': `services:\n${lines(300, (i) => `  s${i}: { extends: { file: base.yml, service: web } }`)}`,
  })
  expect(services.s299.environment.CERT).toHaveLength(5000)
})
