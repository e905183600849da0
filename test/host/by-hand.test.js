// What people do to a running stack by hand or from cron: run, exec, stop, start and rollback.
import { afterAll, beforeAll, describe, expect, it, onTestFinished } from 'vitest'
import { eventually, reboot, user } from './harness.js'
import { site, stackOf, worker } from './stacks.js'

const stack = stackOf(user, 'hand')
const services = {
  web: site('web.test', '$WORD', {
    environment: { WORD: 'one', ODD: 'a $b %c\n"d"' },
    links: ['cache'],
    secrets: ['key'],
    volumes: ['data:/data'],
  }),
  other: site('other.test', '$WORD', { environment: { WORD: 'one' } }),
  cache: {
    image: 'docker.io/library/redis',
    command: ['redis-server', '--protected-mode', 'no'],
    port: 6379,
    start: 'on-demand',
  },
  caller: worker({ links: ['web'] }),
}
const file = (changes) => ({ services: { ...services, ...changes }, secrets: { key: { file: 'key' } } })
const inFolder = (script) => user.run(['bash', '-c', script], { cwd: stack.dir })
const leftovers = () => user.sh('podman ps -aq --filter name=hand_run_')
const stateOf = async (name) => (await stack.json('status')).rows.find((row) => row.name === name).state

beforeAll(async () => {
  await user.write(`${stack.dir}/key`, 'sesame')
  await stack.up(file())
})
afterAll(() => stack.remove())

describe('run', () => {
  it("has the service's variables, secrets, volumes and links, and wakes what it links to", async () => {
    await stack.exec('web', 'echo kept >/data/f')
    const script = 'echo "$ODD"; cat /run/secrets/key /data/f; printf "PING\\r\\nQUIT\\r\\n" | nc cache 6379 | head -c5'
    expect(await inFolder(`socket-gen run -T web -- sh -c '${script}'`)).toMatchObject({
      status: 0,
      stdout: 'a $b %c\n"d"\nsesamekept\n+PONG',
    })
    expect(await leftovers()).toBe('')
  })

  it.each(['run', 'exec'])('takes -e, -u and -w, input and the exit status, as does %s from cron', async (command) => {
    const script = `echo in | env -i HOME=$HOME PATH=$PATH socket-gen ${command} -T -e X=y -u 12 -w /tmp web -- sh -c 'cat; echo $X $(id -u) $PWD; exit 7'`
    expect(await inFolder(script)).toMatchObject({ status: 7, stdout: 'in\ny 12 /tmp\n' })
  })

  it.each(['run', 'exec'])('gives a terminal to %s, unless told not to', async (command) => {
    // By its status, since podman now and then drops what a command prints to a terminal if it exits at once.
    const inTerminal = async (flags) =>
      (await inFolder(`script -qec "socket-gen ${command} ${flags} web -- sh -c 'tty && exit 7; exit 8'" /dev/null`))
        .status
    expect([await inTerminal(''), await inTerminal('-T')]).toEqual([7, 8])
  })

  const signalled = (signal) =>
    inFolder(`rm -f said; socket-gen run -T web -- sh -c 'trap "exit 9" TERM; echo up; sleep 1d & wait' >said &
      until [ -s said ]; do sleep 0.1; done; kill -${signal} $!; wait $!`)

  it('passes a signal on', async () => expect((await signalled('TERM')).status).toBe(9))

  it('leaves nothing behind when it is killed', async () => {
    await signalled('KILL')
    await expect.poll(leftovers).toBe('')
    expect((await user.get('web.test')).body).toBe('one\n')
  })
})

describe('a stopped service', () => {
  const expectStopped = async () => {
    expect(
      (await eventually(async () => (await user.get('other.test')).status === 200 && user.get('web.test'))).status,
    ).toBe(503)
    await eventually(() => stack.exec('caller', 'true'))
    await expect(stack.exec('caller', 'wget -qT 5 -O- web')).rejects.toThrow()
    expect(await stateOf('web')).toBe('stopped')
  }

  it('is woken by no request, link or reboot', async () => {
    await stack.json('stop', 'web')
    await expectStopped()
    await reboot()
    await expectStopped()
  })

  it('comes back with start', async () => {
    await stack.json('start', 'web')
    expect((await user.get('web.test')).body).toBe('one\n')
    expect(await stack.exec('caller', 'wget -qO- web')).toBe('one\n')
  })

  it('is started ahead of a caller that was crashing without it', async () => {
    const pair = stackOf(user, 'pair', { proxy: { http: 8090 } })
    onTestFinished(() => pair.remove())
    const command = ['sh', '-c', 'wget -qT 1 -O- web || { sleep 2; exit 1; }; exec httpd -f -p 80']
    await pair.up({ services: { app: worker({ port: 80, links: ['web'], command }), web: site('pair.test', 'up') } })
    await pair.json('stop', 'web')
    expect((await pair.run('restart', 'app')).status).toBe(1)
    expect(await pair.run('start')).toMatchObject({ status: 0 })
  })

  it('comes back with up, after the whole stack was stopped', async () => {
    await stack.json('stop')
    expect(await user.sh("podman ps --format '{{.Names}}' --filter name=hand-")).toBe('hand-proxy\n')
    await stack.up()
    expect((await user.get('web.test')).body).toBe('one\n')
  })
})

describe('rollback', () => {
  const words = () => Promise.all(['web.test', 'other.test'].map(async (host) => (await user.get(host)).body.trim()))
  const saying = (name, WORD) => ({ [name]: { ...services[name], environment: { WORD } } })

  it('returns one service, then the stack, whatever the stack file holds by then', async () => {
    await stack.up(file(saying('web', 'two')))
    await stack.up(file({ ...saying('web', 'two'), ...saying('other', 'three') }))
    await stack.write({ services: { web: 'half-edited' } })
    await stack.json('rollback', 'web')
    expect(await words()).toEqual(['one', 'three'])
    await stack.json('rollback', 'other')
    expect(await words()).toEqual(['one', 'one'])
    expect(await stack.run('rollback', 'web')).toMatchObject({
      status: 2,
      stderr: expect.stringContaining('no earlier version'),
    })
  })

  it('puts a secret back', async () => {
    await user.write(`${stack.dir}/key`, 'changed')
    await stack.up(file())
    await stack.json('rollback')
    expect(await stack.exec('web', 'cat /run/secrets/key')).toBe('sesame')
  })
})
