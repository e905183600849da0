import { afterAll, expect, it } from 'vitest'
import { DIRECTIVES } from '../../src/stack/schema/directive-names.js'
import { user } from './harness.js'
import { stackOf, tcpApp } from './stacks.js'

const stack = stackOf(user, 'my-limits')
const show = (unit, ...keys) => user.sh(`systemctl --user show ${unit} -p ${keys.join(',')}`)
afterAll(() => stack.remove())

it('knows every directive that systemd does', async () => {
  const items = await user.sh('/usr/lib/systemd/systemd --dump-configuration-items')
  for (const section of ['Unit', 'Service', 'Socket']) {
    const names = items.split(`[${section}]\n`)[1].split('\n\n')[0].match(/^\w+/gm)
    expect(DIRECTIVES[`systemd.${section.toLowerCase()}`]).toEqual(expect.arrayContaining(names))
  }
})

it('passes directives on, translates sandboxing, and sets limits', async () => {
  const { warnings } = await stack.up({
    resources: { memory: '1G' },
    proxy: { systemd: { socket: { KeepAlive: true }, service: { PrivateTmp: true, NoNewPrivileges: true } } },
    services: {
      app: tcpApp('app.test', {
        resources: { memory: '256M', cpus: 0.5, pids: 99, io_weight: 50 },
        quadlet: { HostName: 'passed' },
        systemd: {
          unit: { Documentation: ['man:a(1)', 'man:b(1)'] },
          socket: { Backlog: 77 },
          service: {
            RestartSec: '7s',
            ProtectSystem: 'strict',
            PrivateNetwork: true,
            LimitNOFILE: 555,
            UMask: '0027',
            Environment: 'UNIT=%N',
          },
        },
      }),
    },
  })
  expect(JSON.parse((await user.get('app.test')).body).env.UNIT).toBe('my-limits-app')
  expect(await stack.exec('app', 'hostname; ulimit -n; grep Umask /proc/1/status; touch /x 2>&1 || :')).toMatch(
    /^passed\n555\nUmask:\t0027\n.*Read-only/,
  )
  const service = await show(
    'my-limits-app',
    'RestartUSec',
    'MemoryMax',
    'CPUQuotaPerSecUSec',
    'TasksMax',
    'IOWeight',
    'Slice',
    'Documentation',
  )
  for (const setting of [
    'RestartUSec=7s',
    'MemoryMax=268435456',
    'PerSecUSec=500ms',
    'TasksMax=99',
    'IOWeight=50',
    'Slice=my_limits_stack.slice',
    'man:a(1)',
    'man:b(1)',
  ]) {
    expect(service).toContain(setting)
  }
  expect(await show('my_limits_stack.slice', 'MemoryMax')).toBe('MemoryMax=1073741824\n')
  expect(await show('my-limits-app-bridge-3000.socket', 'Backlog')).toBe('Backlog=77\n')
  expect(await show('my-limits-proxy.socket', 'KeepAlive')).toBe('KeepAlive=yes\n')

  const controllers = await user.sh(
    'cat /sys/fs/cgroup/user.slice/user-1000.slice/user@1000.service/cgroup.controllers',
  )
  const missing = ['memory', 'cpu', 'pids', 'io'].filter((name) => !controllers.split(/\s/).includes(name))
  expect(warnings.map((warning) => warning.split(' ')[1])).toEqual(missing)
})

it('refuses a value that systemd cannot read, and changes nothing', async () => {
  await stack.write({ services: { app: tcpApp('app.test', { systemd: { service: { MemoryMax: 'lots' } } }) } })
  expect(await stack.run('up')).toMatchObject({ status: 2, stderr: expect.stringContaining('lots') })
  expect((await user.get('app.test')).status).toBe(200)
})
