// Tests of the test host, so that a fault in it is not taken for one in socket-gen.
import { describe, expect, it, onTestFinished } from 'vitest'
import { eventually, reboot, root, user } from './harness.js'

async function startContainer(account, name, options) {
  onTestFinished(() => account.sh(`podman rm --force --volumes --time 0 ${name}`))
  await account.sh(`podman run --detach --name ${name} ${options}`)
}

describe.each([
  ['tester', user],
  ['root', root],
])('as %s', (name, account) => {
  it('passes arguments, input, output and status through untouched', async () => {
    const text = ' $HOME %h "a" \'b\' \\n ; é\n'
    const script = 'cat; printf %s "$1" >&2; exit 7'
    const result = await account.run(['sh', '-c', script, 'sh', text], { input: text })
    expect(result).toEqual({ status: 7, stdout: text, stderr: text })
  })

  it('writes files that the account owns, in its home', async () => {
    onTestFinished(() => account.sh('rm -r smoke'))
    await account.write('smoke/a b/file', 'text')
    expect(await account.sh('stat -c %U file; pwd', { cwd: 'smoke/a b' })).toBe(`${name}\n${account.home}/smoke/a b\n`)
  })

  it('enforces the seccomp settings of a unit', async () => {
    const systemdRun = `systemd-run ${account === user ? '--user' : ''} --quiet --collect --pipe --wait`
    const listen = `node -e "net.createServer().listen(0, '127.0.0.1', process.exit)"`
    await account.sh(`${systemdRun} ${listen}`)
    await expect(account.sh(`${systemdRun} -p RestrictAddressFamilies=AF_UNIX ${listen}`)).rejects.toThrow(
      'EAFNOSUPPORT',
    )
  })

  it('answers a request from a container', async () => {
    await startContainer(account, 'smoke-app', '--network host --env NAME=smoke --env PORT=3999 localhost/app')
    await eventually(async () => (await account.get('a.test', { port: 3999 })).status === 200)
    const { body, headers } = await account.get('a.test', { port: 3999, method: 'PUT', body: 'four' })
    expect(headers['content-type']).toBe('application/json')
    expect(JSON.parse(body)).toMatchObject({ name: 'smoke', method: 'PUT', bodyLength: 4, headers: { host: 'a.test' } })
  })
})

it('has a private network', async () => {
  expect(await root.sh('ls /sys/class/net')).toMatch(/^lo$/m)
  expect(await root.sh('ip route show default')).toBe('')
  expect((await user.get('a.test', { port: 3998 })).status).toBe(0)
})

it.each([
  ['nginx:stable-alpine', 'wget -qO- 127.0.0.1', 'Welcome to nginx'],
  ['redis', 'redis-cli ping', 'PONG'],
  ['postgres', 'psql -h 127.0.0.1 -U ann shop -Atc "select current_database()"', 'shop'],
])('serves from %s', async (image, probe, answer) => {
  const environment = '-e POSTGRES_USER=ann -e POSTGRES_PASSWORD=secret -e POSTGRES_DB=shop'
  await startContainer(user, 'smoke-image', `--network none ${environment} docker.io/library/${image}`)
  expect(await eventually(() => user.sh(`podman exec smoke-image ${probe}`))).toContain(answer)
})

it('keeps files and loses runtime state over a reboot', async () => {
  await user.sh(`touch smoke-kept ${user.runtimeDir}/smoke-lost`)
  await reboot()
  await user.sh(`rm smoke-kept; test ! -e ${user.runtimeDir}/smoke-lost`)
  expect(await user.sh('podman run --rm --network none docker.io/library/busybox echo up')).toBe('up\n')
}, 120_000)
