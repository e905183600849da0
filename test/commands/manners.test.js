import { execFileSync, spawnSync } from 'node:child_process'
import { readdirSync, readFileSync } from 'node:fs'
import { expect, it } from 'vitest'
import { bin, sandbox } from '../support/sandbox.js'

const commands = readdirSync('src/commands').map((file) => file.replace('.ts', ''))

it.each(commands)('%s has examples in its help', async (command) => {
  expect((await sandbox().run([command, '--help'])).stdout).toMatch(new RegExp(`EXAMPLES\\n.*\\$ socket-gen`, 's'))
})

it.each([[['upp']], [['up', '--dryrun']], [['render']], [['up']]])(
  'answers the mistake %j with 2, and no stack trace',
  async (args) => {
    const { status, stderr } = await sandbox().run(args)
    expect(status).toBe(2)
    expect(stderr).not.toMatch(/^\s+at /m)
  },
)

it.each([[['up']], [['up', '--pull']], [['watch', '--once']]])(
  'keeps the status of %j when nobody reads its errors',
  async (args) => {
    const run = sandbox().start(args)
    run.child.stderr.destroy()
    expect((await run.exited).status).toBe(2)
  },
)

it('says in one line that its result cannot be written', () => {
  const args = ['-c', '"$@" >/dev/full', 'sh', process.execPath, bin, 'init']
  const { status, stderr } = spawnSync('sh', args, { cwd: sandbox().dir, encoding: 'utf8' })
  expect(status).toBe(1)
  expect(stderr).toMatch(/^Error: The output cannot be written: ENOSPC.*\n$/)
})

it.each([
  ['reference.md', 'reference.js'],
  ['compose.md', 'compose-support.js'],
])('has a %s that is up to date; "npm run reference" writes it', (page, script) => {
  expect(readFileSync(`docs/reference/${page}`, 'utf8')).toBe(
    execFileSync(process.execPath, [`scripts/${script}`], { encoding: 'utf8' }),
  )
})

it.each([
  ['up', [], ['@oclif/core', 'yaml', 'zod']],
  ['render', ['--out', 'out'], ['@oclif/core', 'yaml', 'zod']],
  ['status', [], ['@oclif/core', 'yaml']],
  ['exec', ['web'], ['@oclif/core', 'yaml']],
  ['watch', ['--once', '--template', 'hosts.tmpl', '--output', 'out'], []],
])('%s loads only the libraries that it uses', async (command, args, expected) => {
  const box = sandbox({
    'socket-gen.yml': 'name: home',
    'hosts.tmpl': '{{ len .Hosts }}',
    // The bundle is read as text, and the other libraries are required.
    'probe.cjs': `const fs = require('fs'), { readFileSync } = fs, read = []
      fs.readFileSync = (path, ...more) => (read.push(path), readFileSync(path, ...more))
      process.on('exit', () => fs.writeFileSync('loaded', [...read, ...Object.keys(require.cache)].join('\\n')))`,
  })
  // With no PATH, `up` stops before it can touch this machine.
  await box.run([command, ...args], { env: { NODE_OPTIONS: `--require ${box.path('probe.cjs')}`, PATH: box.dir } })
  const heavy = ['@oclif/core', 'acme-client', 'dockerode', 'handlebars', 'pino', 'yaml', 'zod']
  const files = box.read('loaded').split('\n')
  const sources = files.flatMap((file) =>
    /\/bundle\/.*cjs$/.test(file) ? (readFileSync(file, 'utf8').match(/^\/\/ node_modules\/.*/gm) ?? []) : file,
  )
  expect(heavy.filter((name) => sources.some((source) => source.includes(`node_modules/${name}/`)))).toEqual(expected)
})
