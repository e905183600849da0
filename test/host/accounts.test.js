import { afterAll, beforeAll, expect, it, onTestFinished } from 'vitest'
import { root, user } from './harness.js'
import { stackOf, worker } from './stacks.js'

const stack = stackOf(user, 'acct')
const socketGen = (...args) => ['socket-gen', args[0], '-f', `${stack.dir}/socket-gen.yml`, ...args.slice(1)]
const job = worker({ command: ['sh', '-c', 'echo at work; exec sleep 1d'] })
const STALLING = 'localhost/stalling-nginx'
const proxy = { image: STALLING, http: 8470 }

beforeAll(async () => {
  await user.sh(`podman build -q -t ${STALLING} -`, {
    input: 'FROM docker.io/library/nginx:stable-alpine\nENTRYPOINT ["/never-runs-nginx"]\n',
  })
  await stack.up({ proxy, services: { job } })
})
afterAll(async () => {
  await stack.remove()
  await user.sh(`podman rmi ${STALLING}`)
})

it("runs nginx without its image's entrypoint", async () => {
  expect((await user.get('none.test', { port: 8470 })).headers.server).toContain('nginx')
})

it.each([
  ['cron', []],
  ['su', ['XDG_RUNTIME_DIR=/run/user/0', 'DBUS_SESSION_BUS_ADDRESS=unix:path=/run/user/0/bus']],
])('finds its own systemd in the environment of %s', async (_, variables) => {
  const env = ['env', '-i', `HOME=${user.home}`, 'PATH=/usr/local/bin:/usr/bin:/bin', ...variables]
  const result = await user.run([...env, ...socketGen('exec', 'job', '--', 'printf', 'a\\nb')])
  expect(result).toEqual({ status: 0, stdout: 'a\nb', stderr: '' })
})

it("warns when podman keeps services' lines out of the journal", async () => {
  const setting = `${user.home}/.config/containers/containers.conf.d/logs.conf`
  expect((await stack.run('doctor')).stdout).not.toContain('log driver')
  onTestFinished(() => user.sh(`rm ${setting}`))
  await user.write(setting, '[containers]\nlog_driver = "k8s-file"\n')
  expect((await stack.run('doctor')).stdout).toMatch(/log driver is k8s-file.*log_driver = "journald"/s)
})

it('says why there are no logs when the journal is in memory, and the fix shows them', async () => {
  const setting = '/etc/systemd/journald.conf.d/volatile.conf'
  onTestFinished(() => root.sh(`rm ${setting}; systemctl restart systemd-journald; journalctl --flush`))
  await root.sh(`printf '[Journal]\\nStorage=volatile\\n' >${setting}; systemctl restart systemd-journald`)
  const session = ['env', `HOME=${user.home}`]
  const inNoGroup = (...args) =>
    root.run(['setpriv', '--reuid=1000', '--regid=1000', '--clear-groups', ...session, ...socketGen(...args)])
  const hint = expect.stringMatching(/only in memory.*usermod -aG systemd-journal tester/s)
  expect(await inNoGroup('logs')).toMatchObject({ status: 1, stderr: hint })

  await stack.write({ proxy, services: { job, bad: worker({ command: ['sh', '-c', 'echo oops; exit 1'], port: 80 }) } })
  expect(await inNoGroup('up')).toMatchObject({ status: 1, stderr: hint })
  await user.sh('echo in memory | systemd-cat -t acct-job')
  await expect.poll(async () => (await stack.run('logs', 'job')).stdout).toContain('in memory')
})
