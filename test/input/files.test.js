import { describe, expect, it } from 'vitest'
import { readProject } from '../../src/compose/read/files.js'
import { YamlFile } from '../../src/input/yaml.js'
import { sandbox } from '../support/sandbox.js'
import { load, refusal, render, stackBox } from '../support/stacks.js'

const utf16 = (text) => Buffer.from(text, 'utf16le')
const SAVED = {
  'a byte-order mark': (text) => `\ufeff${text}`,
  CRLF: (text) => text.replaceAll('\n', '\r\n'),
  'UTF-16, as PowerShell writes it': (text) => utf16(`\ufeff${text.replaceAll('\n', '\r\n')}`),
  'big-endian UTF-16': (text) => utf16(`\ufeff${text}`).swap16(),
  'UTF-16 and no mark': utf16,
  'trailing spaces': (text) => text.replaceAll('\n', ' \t\n'),
  'no final newline': (text) => text.trimEnd(),
}

const SERVICES = 'services:\n  a:\n    image: x\n    env_file: a.env\n    environment:\n      A: café\n'

describe.each(Object.entries(SAVED))('saved with %s', (_, save) => {
  it('a stack file and an env file give the same values', () => {
    const [service] = load(save(`name: home\n${SERVICES}`), { 'a.env': save('B=é\nC="c "\nD=d\n') }).services
    expect([service.environment, service.fileEnvironment]).toEqual([{ A: 'café' }, { B: 'é', C: 'c ', D: 'd' }])
  })

  it('a Compose file and its .env give the same values', () => {
    const box = sandbox({ 'c.yml': save(`${SERVICES}      B: <$SAVED>\n`), '.env': save('SAVED=é\n') })
    const { services } = readProject({ files: [box.path('c.yml')], envFiles: [], profiles: [] })
    expect(services.a.environment).toEqual({ A: 'café', B: '<é>' })
  })
})

it('reads host and host.yml the same however they were saved, with a stack or without', async () => {
  const box = stackBox({ discovery: { trusted: '*' } }, { t: '{{range .Hosts}}{{.Name}}{{.Config.path}};{{end}}' })
  const ways = Object.values(SAVED)
  for (const [i, save] of ways.entries()) {
    box.write(box.host(`h${i}/host`), save('127.0.0.1:3000\n'))
    box.write(box.host(`h${i}/host.yml`), save('strip_path: yes\npath: /café\n'))
  }
  expect((await box.once()).warnings).toEqual([])
  const { hosts } = JSON.parse(box.read('run/socket-gen/home/report.json'))
  expect(hosts).toMatchObject(ways.map(() => ({ target: '127.0.0.1:3000', path: '/café' })))
  await box.run(['--template', 't', '--output', 'out', '--once', box.host('')], { env: { TMPDIR: box.dir } })
  expect(box.read('out')).toBe('127.0.0.1:3000/café;'.repeat(ways.length))
})

it('does not guess a code page', () => {
  const stack = `name: home\n${SERVICES}`
  expect(refusal(Buffer.from(stack, 'latin1'))).toBe('socket-gen.yml:7  is not valid UTF-8. Save the file as UTF-8.')
  expect(refusal(stack, { 'a.env': Buffer.from('\nB=é', 'latin1') })).toContain('a.env:2  is not valid UTF-8')
})

describe.each(['', '%YAML 1.1\n---\n'])("YAML's traps, after %j", (head) => {
  const TRAPS = 'no On y True 0660 0o17 0x1F 1.10 1.1 1e3 1_000 +1 -0 .inf 22:22 2024-01-01 12345678901234567890'.split(
    ' ',
  )
  const environment = (lines) =>
    load(`${head}name: home\nservices:\n a:\n  image: x\n  environment:\n   ${lines.join('\n   ')}`).services[0]
      .environment

  it('change no key and no value', () => {
    expect(environment(TRAPS.map((trap) => `${trap}: ${trap}`))).toEqual(Object.fromEntries(TRAPS.map((t) => [t, t])))
    expect(environment(['~: a', 'null: b', 'C: !!str 010', 'D: !!int 010'])).toEqual({
      '~': 'a',
      null: 'b',
      C: '010',
      D: '010',
    })
  })

  it.each([
    ['A: ~', 'has no value'],
    ['A: !abc def', 'the YAML tag !abc'],
    ['A: !!binary aGk=', 'the YAML tag !!binary'],
    ['A: *abc', 'put it in quotes'],
    ['[A]: b', 'a list or a map as a key'],
    ['1: a\n   "1": b', 'is there twice'],
    ['A: &p __proto__\n   *p : b', 'cannot be a key'],
  ])('refuse %j', (line, message) => {
    expect(() => environment([line])).toThrow(message)
  })
})

it('names a Markdown fence that was pasted with the file', () => {
  expect(refusal('```yaml\nname: home\n```\n')).toContain('socket-gen.yml:1:1  is a Markdown code fence')
})

it('gives an alias the last anchor above it, and merges', () => {
  const text = 'a: &m { x: &v 1 }\nb: &v 2\nc: { <<: [*m, { y: 3 }], y: 4 }\nd: *v'
  expect(new YamlFile(text, 'f').value).toEqual({ a: { x: 1 }, b: 2, c: { x: 1, y: 4 }, d: 2 })
})

it('takes 64 levels of YAML, and no more through aliases', () => {
  const nest = (depth, inner) => '['.repeat(depth) + inner + ']'.repeat(depth)
  expect(new YamlFile(nest(64, 'x'), 'f').value.flat(64)).toEqual(['x'])
  expect(() => new YamlFile(nest(65, 'x'), 'f')).toThrow('over 64 levels')
  expect(() => new YamlFile(`a: &a ${nest(40, 'x')}\nb: ${nest(40, '*a')}`, 'f')).toThrow('over 64 levels')
})

describe.each(['constructor', 'toString'])('the name %s', (name) => {
  it('is a service, volume or secret like any other', () => {
    const services = {
      [name]: { image: 'x', port: 80, routes: 'a.test', volumes: [`${name}:/data`], secrets: [name] },
      b: { image: 'x', links: [name], depends_on: [name] },
    }
    const unit = render({ services })[`home-${name}.container`]
    expect(unit).toContain(`Volume=home_${name}:/data`)
    expect(unit).toContain(`Secret=${name},`)
  })

  it.each([{ links: [name] }, { depends_on: [name] }, { routes: { host: 'a.test', forward_auth: name } }])(
    'is not a service until it is declared: %j',
    (use) => expect(refusal({ services: { a: { image: 'x', port: 80, ...use } } })).toMatch(/is not a (\w+ )?service/),
  )

  it('is a Compose service or variable like any other', async () => {
    const service = `image: x\n    environment: { ${name}: a }\n    volumes: ["${name}:/data"]`
    const box = sandbox({ 'compose.yml': `name: home\nservices:\n  ${name}:\n    ${service}\nvolumes:\n  ${name}:\n` })
    const [imported] = load((await box.run(['import', 'compose.yml'])).stdout).services
    expect(imported).toMatchObject({ name, environment: { [name]: 'a' }, volumes: [{ source: `home_${name}` }] })
  })
})
