import { once } from 'node:events'
import { chmodSync, renameSync, statSync, symlinkSync } from 'node:fs'
import { connect, createServer } from 'node:net'
import { describe, expect, it, onTestFinished } from 'vitest'
import { sandbox } from '../support/sandbox.js'

const LIST =
  '{{range $name, $h := .Hosts}}{{$name}} {{$h.SocketPath}} {{$h.Name}} {{$h.Overrides}} {{$h.Args}}\n{{end}}'
const NAMES = '{{range $name, $_ := .Hosts}}{{$name}} {{end}}'
const ARGS = ['--template', 't', '--output', 'out']

function templateBox(template, files) {
  const box = sandbox({ t: template, 'hosts/.keep': '', ...files })
  const env = { TMPDIR: box.dir }
  return Object.assign(box, {
    output: () => box.read('out'),
    once: (args = [], options) =>
      box.run([...ARGS, '--once', ...args, 'hosts'], { ...options, env: { ...env, ...options?.env } }),
    async watch(...args) {
      const run = box.start([...ARGS, ...args, 'hosts'], { env })
      await expect.poll(() => run.stderr).toContain('Watching')
      return run
    },
  })
}

describe('the command line', () => {
  it.each([
    ['-template t -output out -once'],
    ['-templatefile=t -output=out -once=true -delay 5 -permissions -1 -command='],
    ['watch --template=t --output out --once .'],
    ['. --template t --output out --once'],
  ])('takes %s', async (line) => {
    const box = sandbox({ t: LIST, 'a.lan/host': '127.0.0.1:3000\n' })
    expect((await box.run(line.split(' '))).status).toBe(0)
    expect(box.read('out')).toBe('a.lan  127.0.0.1:3000 [] map[host:a.lan]\n')
    expect(statSync(box.path('out')).mode & 0o777).toBe(0o644)
  })

  it.each([
    ['-tempalte t', 'Did you mean "template"?'],
    ['-template t', 'needs --output'],
    ['-template t -output ./t', 'would overwrite the template'],
    ['-template t -output .', 'is a directory'],
    ['-template t -output out -once typo', 'typo does not exist'],
    ['-output out', 'needs --template'],
    ['-template none -output out', 'no such file'],
    ['-template builtin:cady -output out', 'Did you mean "builtin:caddy"?'],
    ['-template t -output out -permissions 666', 'For octal, write 0666'],
    ['-template t -output out -delay', 'needs a value'],
  ])('refuses %s', async (line, message) => {
    const result = await sandbox({ t: '' }).run(line.split(' '))
    expect(result).toMatchObject({ status: 2, stderr: expect.stringContaining(message) })
  })

  it.each(['0o666', '0666', '438'])('ORs --permissions %s into each socket', async (mode) => {
    const box = templateBox('')
    await box.listen('hosts/a/s')
    chmodSync(box.path('hosts/a/s'), 0o700)
    await box.once(['--permissions', mode])
    expect(statSync(box.path('hosts/a/s')).mode & 0o777).toBe(0o766)
  })

  it('chooses the engine by extension, unless told', async () => {
    const box = sandbox({ 't.hbs': '{{#each Hosts}}{{@key}}{{/each}}', 'go.hbs': NAMES, 'a/host': 'x' })
    const print = async (...args) =>
      (await box.run(['--once', '--output', '/dev/stdout', '--template', ...args])).stdout
    expect([await print('t.hbs'), await print('go.hbs', '--engine', 'go')]).toEqual(['a', 'a '])
  })
})

describe("a template's data", () => {
  it('has each kind of file, at any depth, and no other directory', async () => {
    const box = templateBox(LIST, {
      'hosts/b/host.yml': 'host: other.lan\nname: 10.0.0.1:80\nmode: 0660\nempty:\n',
      'hosts/team/c/override.conf': 'raw;',
      'hosts/d/notes.txt': '',
      'hosts/e/host.yml': 'list: [1]',
      'elsewhere/host': 'linked:1',
    })
    await box.listen('hosts/a/http.sock')
    symlinkSync('../elsewhere', box.path('hosts/f'))
    const { stderr } = await box.once(['--override-dir', 'copies'])
    expect(box.output().split('\n')).toEqual([
      'a hosts/a/http.sock  [] map[host:a]',
      'c   [copies/c.conf] map[host:c]',
      'f  linked:1 [] map[host:f]',
      'other.lan  10.0.0.1:80 [] map[empty: host:other.lan mode:0660 name:10.0.0.1:80]',
      '',
    ])
    expect(box.read('copies/c.conf')).toBe('raw;')
    expect(stderr).toContain('hosts/e/host.yml:1:1  list must be text')
  })

  it.each(['LISTEN_ADDRS', 'LISTEN_ADDR'])('has the environment, and %s', async (name) => {
    const box = templateBox(
      '{{.Env}} {{.ListenAddrs}} {{.SocketActivated}} {{.Func.IndexIfExists .ListenAddrs 2 "none"}}',
    )
    await box.once([], { env: { SOCKETGEN_a: 'b=c', [name]: '80 [::]:443' } })
    expect(box.output()).toBe('map[a:b=c] [80 [::]:443] false none')
  })

  it('names activated sockets, and hands them to --launch with a waiting connection intact', async () => {
    const script = `require('net').createServer((c) => c.end(String(process.env.LISTEN_PID == process.pid), process.exit)).listen({ fd: 4 })`
    const box = templateBox('{{.ListenAddrs}} {{.SocketActivated}}', { 'server.cjs': script })
    const servers = [
      createServer().listen(0, '127.0.0.1'),
      createServer().listen(0, '127.0.0.1'),
      createServer().listen(box.path('l')),
    ]
    await Promise.all(servers.map((server) => once(server, 'listening')))
    onTestFinished(() => servers[2].close())
    const ports = servers.slice(0, 2).map((server) => server.address().port)
    const stdio = ['pipe', 'pipe', 'pipe', ...servers.map((server) => server._handle.fd)]
    const done = box.once(['--launch', `"${process.execPath}" server.cjs`], { stdio, env: { LISTEN_FDS: '3' } })
    for (const server of servers.slice(0, 2)) server.close()
    expect(String(await once(connect(ports[1], '127.0.0.1'), 'data'))).toBe('true')
    await done
    expect(box.output()).toBe(`[127.0.0.1:${ports[0]} 127.0.0.1:${ports[1]} ${box.path('l')}] true`)
  })
})

describe('the loop', () => {
  it('exits non-zero on a template error, and leaves the last good output', async () => {
    const box = templateBox('ok\n{{ .Nope }}', { out: 'good' })
    expect(await box.once()).toMatchObject({ status: 2, stderr: expect.stringMatching(/^t:2:\d+/) })
    expect(box.output()).toBe('good')
  })

  it('follows the template through a mistake and an atomic save', async () => {
    const box = templateBox('one')
    const watcher = await box.watch()
    box.write('t', '{{')
    await expect.poll(() => watcher.logged('error')).not.toEqual([])
    expect(box.output()).toBe('one')
    box.write('new', 'two')
    renameSync(box.path('new'), box.path('t'))
    await expect.poll(box.output).toBe('two')
  })

  it('renders again when a file that the template asked about arrives', async () => {
    const box = templateBox('{{.Func.FileExists "certs/a.crt"}}', { 'certs/b.crt': '' })
    await box.watch()
    expect(box.output()).toBe('false')
    box.write('certs/a.crt', 'x')
    await expect.poll(box.output).toBe('true')
  })

  it('runs the command, with no shell, only after a change', async () => {
    const box = templateBox('same', { 'hosts/a/override.conf': '1' })
    const args = ['--override-dir', 'copies', '--trigger', `echo '$HOME;  a' b\\ c`]
    expect((await box.once(args)).stdout).toBe('$HOME;  a b c\n')
    expect((await box.once(args)).stdout).toBe('')
    box.write('hosts/a/override.conf', '2')
    expect((await box.once(args)).stdout).not.toBe('')
  })

  it('tries a failed command again, in the same run or the next', async () => {
    const box = templateBox(NAMES)
    const args = ['--command', 'cp ready ran']
    expect(await box.once(args)).toMatchObject({ status: 1, stderr: expect.stringContaining('"cp" exited with 1') })
    const watcher = await box.watch(...args)
    expect(watcher.logged('error')).not.toEqual([])
    box.write('ready', 'yes')
    await expect.poll(() => box.read('ran')).toBe('yes')
  })

  it('removes its own copies of overrides, even in a later run, and no other file', async () => {
    const box = templateBox('', { 'hosts/a/override.conf': '1', 'copies/mine.conf': 'mine' })
    await box.once(['--override-dir', 'copies'])
    box.remove('hosts/a')
    await box.once(['--override-dir', 'copies'])
    expect([box.read('copies/a.conf'), box.read('copies/mine.conf')]).toEqual([undefined, 'mine'])
  })

  it('gathers changes for --delay', async () => {
    const box = templateBox(NAMES)
    const watcher = await box.watch('--delay', '1.5')
    await box.listen('hosts/a/s')
    await new Promise((resolve) => setTimeout(resolve, 100))
    await box.listen('hosts/b/s')
    await expect.poll(box.output).toBe('a b ')
    expect(watcher.stderr).not.toContain('for 1 host')
  })

  it('launches although the command cannot work until then', async () => {
    const result = await templateBox('written').once(['--command', 'false', '--launch', 'cat out'])
    expect(result).toMatchObject({ status: 0, stdout: 'written' })
  })

  it('passes signals to --launch, and exits with its status', async () => {
    const box = templateBox('written')
    const watcher = await box.watch('--launch', `sh -c 'trap "exit 7" HUP; cat out; while :; do sleep 0.05; done'`)
    await expect.poll(() => watcher.stdout).toBe('written')
    watcher.child.kill('SIGHUP')
    expect((await watcher.exited).status).toBe(7)
  })
})
