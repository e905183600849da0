import { expect, it } from 'vitest'
import { formatted } from '../../src/cli/compose/format.js'
import { timeOf } from '../../src/cli/compose/logs.js'
import { handlerOf } from '../../src/cli/compose/main.js'
import { parse } from '../../src/cli/compose/parse.js'
import { COMMANDS, GLOBAL_FLAGS } from '../../src/cli/compose/table.js'
import { sandbox } from '../support/sandbox.js'

const read = (line) => parse(line.split(' '))

it('reads -f as a file before the command, and as the command says after it', () => {
  const { globals, flags, args } = read('-f a.yml --file=b.yml logs web -ftn5 --profile x db')
  expect([globals.all('file'), globals.all('profile'), args]).toEqual([['a.yml', 'b.yml'], ['x'], ['web', 'db']])
  expect([flags.on('follow'), flags.on('timestamps'), flags.number('tail')]).toEqual([true, true, 5])
})

it("leaves the flags after a service to the container's command", () => {
  const { flags, args } = read('exec --no-TTY -i=false -e A=b=c db psql -U me --help')
  expect([flags.on('no-tty'), flags.on('interactive', true), flags.all('env')]).toEqual([true, false, ['A=b=c']])
  expect(args).toEqual(['db', 'psql', '-U', 'me', '--help'])
})

it.each([
  ['watch', '"compose watch" is not supported'],
  ['run -P web', '"compose run --service-ports" is not supported'],
  ['--dry-run down', '--dry-run is not supported'],
  ['up --detatch', 'Did you mean "--detach"?'],
  ['up -f a.yml', 'Put it before "up"'],
  ['up --pull', '--pull needs a value'],
  ['down --rmi some', 'one of local, all'],
  ['exec web', 'Usage: socket-gen compose exec'],
])('refuses %s', (line, message) => {
  expect(() => read(line)).toThrow(message)
})

it('has a handler for each command of the table, and no flag twice', async () => {
  for (const { name, support, flags } of [...COMMANDS, { name: 'version', flags: GLOBAL_FLAGS }]) {
    if (name !== 'version') expect(Boolean(await handlerOf(name)), name).toBe(support !== 'not supported')
    const spellings = flags.flatMap(({ name, short }) => [name, short ?? []].flat())
    expect(spellings, name).toEqual([...new Set(spellings)].filter(Boolean))
  }
}, 60_000)

it('formats with Go templates', () => {
  const records = [{ Name: 'café', Publishers: [{ TargetPort: 80 }] }]
  expect(formatted('{{.Name}} {{json .Publishers}}', records, [])).toEqual(['café [{"TargetPort":80}]'])
  expect(formatted('table {{.Name}}\\t{{.Name}}', records, ['Name'])).toEqual(['NAME   NAME', 'café   café'])
})

it('reads times as Docker does', () => {
  const times = ['1h30m', '12.5', '1970-01-01T00:00:02Z'].map((text) => timeOf('since', text, 6_000_000))
  expect(times).toEqual([600_000, 12_500, 2000])
  expect(() => timeOf('since', 'noon')).toThrow('--since takes a time')
})

const FILES = {
  '.env': 'TAG=2',
  'web.env': 'A=1\nB=1',
  'compose.yaml': `
name: shop
services:
  web: { image: "web:\${TAG}", ports: ["8000:80"], env_file: web.env, environment: [B=$$x], volumes: ["data:/d", "./s:/s:ro"] }
  tool: { image: tool, profiles: [tools] }
volumes: { data: {} }`,
}

it('prints the project in long forms, which read the same again', async () => {
  const box = sandbox(FILES)
  const { stdout } = await box.run(['compose', 'config', '--format', 'json'])
  const { services, volumes } = JSON.parse(stdout)
  expect(Object.keys(services)).toEqual(['web'])
  expect(services.web).toMatchObject({
    image: 'web:2',
    environment: { A: '1', B: '$$x' },
    ports: [{ target: 80, published: '8000', protocol: 'tcp' }],
    volumes: [{ source: 'data' }, { type: 'bind', source: box.path('s'), read_only: true }],
  })
  expect(volumes).toEqual({ data: { name: 'shop_data' } })
  await box.run(['compose', 'config', '-o', 'again.yaml'])
  const again = await box.run(['compose', '-f', 'again.yaml', 'config', '--format=json'])
  expect(JSON.parse(again.stdout)).toEqual(JSON.parse(stdout))
})

it.each(['up -d', 'down -v', 'logs -f', 'logs -f web', 'run --rm web ls', 'ps', 'pull', 'cp a web:/a'])(
  'points from "socket-gen %s" to the right form',
  async (line) => {
    const { status, stderr } = await sandbox(FILES).run(line.split(' '))
    expect([status, stderr]).toEqual([2, expect.stringContaining(`socket-gen compose ${line}\n`)])
  },
)
