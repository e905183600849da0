import { execFileSync } from 'node:child_process'
import { mkdirSync, renameSync, symlinkSync, truncateSync } from 'node:fs'
import { describe, expect, it } from 'vitest'
import { SOCKETS, stackBox } from '../support/stacks.js'

const times = (count, make) => Array.from({ length: count }, (_, i) => make(i))
const BOMB = `a0: &a0 x\n${times(12, (i) => `a${i + 1}: &a${i + 1} [${times(9, () => `*a${i}`)}]\n`).join('')}`
const keys = (count) => times(count, (i) => `_${i.toString(36)}: \n`).join('')
const file = (name, content) => (box, dir) => box.write(`${dir}/${name}`, content)
const yml = (content) => file('host.yml', content)

/** Each has a socket too: [directory, what is done to it, its one warning]. */
const BROKEN = [
  ['fifo', (box, dir) => execFileSync('mkfifo', [`${dir}/host.yml`]), 'is not a regular file'],
  ['directory', (box, dir) => mkdirSync(`${dir}/host.yml`), 'is not a regular file'],
  ['huge', (box, dir) => (box.write(`${dir}/host.yml`, ''), truncateSync(`${dir}/host.yml`, 2 ** 32)), '64 KiB'],
  ['loop', (box, dir) => symlinkSync('host.yml', `${dir}/host.yml`), 'is a symlink'],
  ['crowd', (box, dir) => times(64, (i) => box.write(`${dir}/override.x${i}`, '#')), 'over 64 sockets and host files'],
  ['bomb', yml(BOMB), 'aliases that repeat over 100000 values'],
  ['echo', yml(`a: &a ${'x'.repeat(30_000)}\nb: [${times(1000, () => '*a')}]`), 'aliases that repeat'],
  ['tokens', yml(keys(9000)), '10000 YAML tokens'],
  ['circle', yml('a: &a [*a]'), 'contains itself'],
  ['brackets', yml('['.repeat(65_000)), 'over 64 levels deep'],
  ['dashes', yml('- '.repeat(32_000)), 'over 64 levels deep'],
  ['proto', yml('__proto__: { path: /x }'), 'cannot be a key'],
  ['binary', yml(Buffer.from([0x61, 0x3a, 0x20, 0xff])), 'is not valid UTF-8'],
  ['escape', yml('"\\e[2J\\n": 1\n"\\e[2J\\n": 2'), 'is there twice'],
  ['long', yml(`a: *${'x'.repeat(60_000)}`), 'names no anchor'],
]

const DEEP = [
  ['deep', (box, dir) => mkdirSync(dir + '/d'.repeat(200), { recursive: true }), 'over 8 levels'],
  ['wide', (box, dir) => times(101, (i) => mkdirSync(`${dir}/d${i}`)), 'over 100 directories'],
]

const BAD_NAMES = ['a b', 'a\nb', 'a;}server{', '$host', 'a"b', '~^.*']

async function plant(box, cases) {
  for (const [name, spoil] of [['good', () => {}], ...cases]) {
    await box.listen(box.host(`${name}.test/s`))
    spoil(box, box.path(box.host(`${name}.test`)))
  }
}

function expectOneWarningEach(warnings, cases) {
  for (const [name, , warning] of cases) {
    const own = warnings.filter((line) => new RegExp(`\\b${name}\\.test`).test(line))
    expect(own, name).toEqual([expect.stringContaining(warning)])
  }
  expect(warnings).toHaveLength(cases.length)
  for (const line of warnings) expect(line).toMatch(/^\P{Cc}{1,1000}$/u)
}

/** Node cannot bind a path that is too long, but a rename can make one. */
async function plantLongSocket(box) {
  await box.listen(box.host('far.test/s'))
  renameSync(box.path(box.host('far.test/s')), box.path(box.host(`far.test/${'s'.repeat(120)}`)))
}

describe("a stack's watcher", () => {
  it('leaves out each hostile host with one warning, and serves the rest', async () => {
    const box = stackBox()
    const cases = [
      ...BROKEN,
      ['headers', yml(`headers:\n${times(101, (i) => `  X-${i}: a\n`).join('')}`), 'over 100 headers'],
      ['list', yml(`allow: [${times(3000, () => 'x')}]`), 'must be an address'],
      ['outside', yml('basic_auth: ../good.test/htpasswd'), 'may name only a file beside it'],
    ]
    await plant(box, cases)
    await plantLongSocket(box)
    expectOneWarningEach((await box.once()).warnings, [...cases, ['far', null, 'too long to connect to']])
    expect(box.names()).toEqual(['good.test'])
  })

  it('serves a host without what is unknown, untrusted or over a limit, with one warning', async () => {
    const box = stackBox()
    const cases = [
      ...DEEP,
      ['keys', yml(keys(1000)), 'So are 999 more'],
      ['builtin', yml('constructor: 1\ntoString: 2'), 'constructor is not a setting'],
      ['overrides', (box, dir) => times(60, (i) => box.write(`${dir}/override.x${i}`, '#')), 'is not trusted'],
    ]
    await plant(box, cases)
    expectOneWarningEach((await box.once()).warnings, cases)
    expect(box.names().sort()).toEqual(['good', ...cases.map(([name]) => name)].map((name) => `${name}.test`).sort())
  })

  it('writes no name that is not a host name', async () => {
    const box = stackBox()
    for (const name of [...BAD_NAMES, '__proto__', 'constructor']) await box.listen(box.host(`${name}/s`))
    symlinkSync('.', box.path(box.host('constructor/loop')))
    const { warnings } = await box.once()
    expect(warnings).toEqual(BAD_NAMES.map(() => expect.stringMatching(/^\P{Cc}*must be a host name\P{Cc}*$/u)))
    expect(box.names().sort()).toEqual(['__proto__', 'constructor'])
  })

  it('leaves out a socket whose name has a newline or is not UTF-8', async () => {
    const box = stackBox()
    const rename = (name) => (box, dir) => renameSync(`${dir}/s`, Buffer.from(`${dir}/${name}`, 'latin1'))
    const cases = [
      ['newline', rename('a\nb'), 'unprintable'],
      ['latin', rename('caf\xe9'), 'unprintable'],
    ]
    await plant(box, cases)
    expectOneWarningEach((await box.once()).warnings, cases)
    expect(box.names()).toEqual(['good.test'])
  })

  it('keeps running, and takes a new host, after hostile ones arrive', async () => {
    const box = stackBox()
    await box.watch()
    await plant(box, BROKEN)
    await box.listen(box.host('new.test/s'))
    await expect.poll(() => box.names().sort()).toEqual(['good.test', 'new.test'])
  })
})

describe('the watcher with no stack', () => {
  const NAMES = '{{range $name, $_ := .Hosts}}{{$name}} {{end}}'

  async function once(box, template = 't') {
    const run = box.start(['--template', template, '--output', 'out', '--once', SOCKETS], { env: { TMPDIR: box.dir } })
    expect(await run.exited).toMatchObject({ status: 0 })
    return run.logged('warn')
  }

  it('leaves out each hostile host with one warning, and renders the rest', async () => {
    const box = stackBox({}, { t: NAMES })
    await plant(box, [...BROKEN, ...DEEP, ['keys', yml(keys(1000))]])
    expectOneWarningEach(await once(box), [...BROKEN, ...DEEP])
    expect(box.read('out')).toBe('deep.test good.test keys.test wide.test ')
  })

  it("takes the names of JavaScript's own properties as any others", async () => {
    const box = stackBox({}, { t: '{{range $name, $h := .Hosts}}{{$name}}={{index $h.Config "constructor"}} {{end}}' })
    box.write(box.host('__proto__/host.yml'), 'constructor: a')
    await box.listen(box.host('constructor/s'))
    expect(await once(box)).toEqual([])
    expect(box.read('out')).toBe('__proto__=a constructor= ')
  })

  it('keeps bad names and unreachable sockets out of the built-in config', async () => {
    const box = stackBox()
    for (const name of [...BAD_NAMES, 'good.test']) await box.listen(box.host(`${name}/s`))
    await plantLongSocket(box)
    await once(box, 'builtin:nginx')
    const directives = box.read('out').replace(/^\s*#.*/gm, '')
    expect(directives.match(/unix:.*/g)).toEqual([expect.stringContaining('good.test/s')])
    expect(box.read('out').match(/^\s*#.*skipped/gim)).toHaveLength(BAD_NAMES.length + 1)
  })
})
