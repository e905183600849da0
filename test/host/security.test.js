import { afterAll, beforeAll, expect, it } from 'vitest'
import { user } from './harness.js'
import { app, KINDS, stackOf, worker } from './stacks.js'

const stack = stackOf(user, 'safe')
const runtime = `${user.runtimeDir}/socket-gen/safe`
const state = `${user.home}/.local/state/socket-gen/safe`
const status = async (name) => (await user.get(name)).status

beforeAll(async () => {
  await user.write(`${stack.dir}/other.env`, 'PASSWORD=secret\n')
  await stack.up({
    proxy: { https: 8443, tls: 'internal' },
    services: {
      own: KINDS.own('own.test', { routes: { host: 'own.test', tls: 'off' } }),
      other: app('other.test', { routes: { host: 'other.test', tls: 'off' }, env_file: 'other.env' }),
      job: worker(),
    },
  })
})
afterAll(() => stack.remove())

/** Every socket in a container's file system. */
const socketsIn = (service) =>
  stack.exec(service, 'find / \\( -path /proc -o -path /sys \\) -prune -o -type s -print 2>/dev/null || true')

it("shows a service its own socket, and neither another's nor the engine's", async () => {
  expect(await socketsIn('own')).toBe('/run/app/s\n')
  expect(await socketsIn('job')).toBe('')
})

it('lets the proxy write neither its config nor a socket directory', async () => {
  for (const dir of [`${state}/proxy`, `${runtime}/sockets`, `${runtime}/routed`]) {
    expect(await stack.exec('proxy', `touch ${dir}/x 2>&1 || true`)).toContain('Read-only file system')
  }
})

it("hides env files, the CA's key, the stack file and systemd from the proxy", async () => {
  await stack.run('ca')
  const paths = [`${state}/files`, `${state}/tls`, stack.dir, `${user.runtimeDir}/systemd`].join(' ')
  const present = `for path in ${paths}; do if [ -e $path ]; then echo $path; fi; done`
  expect((await user.sh(present)).trim().replaceAll('\n', ' ')).toBe(paths)
  expect(await stack.exec('proxy', present)).toBe('')
})

it('takes no route or setting from what a service writes', async () => {
  await stack.exec(
    'own',
    `cd /run/app; mkdir new.test; ln s new.test/s; echo 'redirect: new.test' | tee host.yml >new.test/host.yml`,
  )
  // Once this later host is served, the watcher has seen all that came before it.
  await user.write(`${stack.socketsDir}/later.test/host.yml`, 'redirect: own.test\ntls: off')
  await expect.poll(async () => (await user.get('later.test')).headers.location).toContain('own.test')
  expect([await status('own.test'), await status('new.test')]).toEqual([200, 404])
})

it("does not follow a symlink from a service's socket to another's", async () => {
  const target = (await socketsIn('proxy')).split('\n').find((path) => path.includes('other'))
  expect(target).toContain(runtime)
  await stack.exec('own', `rm /run/app/s; ln -s ${target} /run/app/s`)
  // A new proxy has no open connection to the old socket.
  await user.systemctl('restart', 'safe-proxy.service')
  const { body } = await user.get('other.test')
  const answer = await user.get('own.test')
  expect(JSON.parse(body)).toHaveProperty('started')
  expect(answer.body).not.toContain(JSON.parse(body).started)
})
