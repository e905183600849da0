// What happens with nobody there: schedules, updates, and the command for failures.
import { setTimeout as sleep } from 'node:timers/promises'
import { afterAll, beforeAll, describe, expect, it } from 'vitest'
import { parseSchedule } from '../../src/stack/schema/schedule.js'
import { eventually, reboot, user } from './harness.js'
import { publish, REGISTRY, startRegistry, stopRegistry } from './registry.js'
import { BUSYBOX, site, stackOf } from './stacks.js'

const stack = stackOf(user, 'alone', {
  settle_time: '1s',
  proxy: { image: 'localhost/nginx' },
  on_failure: ['sh', '-c', 'echo "$SOCKET_GEN_STACK $SOCKET_GEN_FAILED" >>failures'],
})
const read = (name) => user.sh(`cat ${stack.dir}/${name} 2>/dev/null || :`)
const rowOf = async (name) => (await stack.json('status')).rows.find((row) => row.name === name)
const runNow = (stem) => user.systemctl('start', `alone-${stem}.service`)

beforeAll(startRegistry)
afterAll(async () => {
  await stack.remove()
  await stopRegistry()
})

it.each([
  ['*/20 3 * * *', ['01-01 03:00', '01-01 03:20', '01-01 03:40', '01-02 03:00']],
  ['0 0 13 * fri', ['01-04 00:00', '01-11 00:00', '01-13 00:00', '01-18 00:00']],
  ['0 0 */2 * 5', ['01-11 00:00', '01-25 00:00', '02-01 00:00', '02-15 00:00']],
  ['5 4 * feb 6-7', ['02-02 04:05', '02-03 04:05', '02-09 04:05', '02-10 04:05']],
  ['@weekly', ['01-06 00:00', '01-13 00:00', '01-20 00:00', '01-27 00:00']],
])("has systemd run %s at cron's times", async (schedule, times) => {
  const argv = ['systemd-analyze', 'calendar', '--iterations=4', '--base-time=2030-01-01 00:30:00']
  const { stdout } = await user.run([...argv, ...parseSchedule(schedule)])
  const found = new Set([...stdout.matchAll(/ 2030-(\d\d-\d\d \d\d:\d\d):00/g)].map(([, time]) => time))
  expect([...found].sort().slice(0, 4)).toEqual(times)
})

describe('a scheduled job', () => {
  const job = (schedule, script) => ({
    image: BUSYBOX,
    schedule,
    command: ['sh', '-c', script],
    links: ['web'],
    volumes: ['./out:/out'],
  })
  const web = site('web.test', 'linked')

  it('reaches its links, and never overlaps itself', async () => {
    await stack.up({ services: { web, job: job('*:*:*', 'wget -qO- web >>/out/log; sleep 2; echo end >>/out/log') } })
    await expect.poll(() => read('out/log')).toMatch(/^(linked\nend\n){2}/)
    expect(await rowOf('job')).toMatchObject({ lastResult: 'ok' })
  })

  it('takes turns with a run by hand', async () => {
    await user.sh(`cd ${stack.dir}; socket-gen run -T job & socket-gen run -T job; wait $!`)
    expect(await read('out/log')).toMatch(/^(linked\nend\n)+(linked\n)?$/)
  })

  it('has not failed when its run is stopped', async () => {
    await stack.up({ services: { web, job: { ...job('*:*:*', 'touch /out/long; sleep 1h'), stop_signal: 'SIGKILL' } } })
    await eventually(() => user.sh(`test -e ${stack.dir}/out/long`))
    await stack.json('stop', 'job')
    expect(await rowOf('job')).toMatchObject({ state: 'stopped', lastResult: 'stopped' })
    await sleep(500)
    expect(await read('failures')).toBe('')
  })

  it('is not run by up, and makes up a run that was missed', async () => {
    await stack.up({ services: { web, daily: job('@daily', 'echo ran | tee -a /out/daily; exit 3') } })
    expect(await rowOf('daily')).toMatchObject({ state: 'scheduled', nextRun: expect.stringMatching(/T00:00:00/) })
    expect(await read('out/daily')).toBe('')
    await user.sh(`systemctl --user stop alone-daily.timer
      touch -d '3 days ago' .local/share/systemd/timers/stamp-alone-daily.timer
      systemctl --user daemon-reload; systemctl --user start alone-daily.timer`)
    await expect.poll(() => rowOf('daily')).toMatchObject({ state: 'failed', lastResult: '3' })
    expect(await read('out/daily')).toBe('ran\n')
    await expect.poll(() => read('failures')).toBe('alone daily\n')
    expect((await stack.run('logs', 'daily')).stdout.match(/ ran$/gm)).toHaveLength(1)
  })

  it('is refused, with its line, if systemd would never run it', async () => {
    await stack.write({ services: { web, daily: job('2001-01-01', 'true') } })
    expect(await stack.run('up')).toMatchObject({ status: 2, stderr: expect.stringMatching(/yml:\d+.*never run/s) })
  })
})

it('reports a crash loop once', async () => {
  const flaky = {
    image: BUSYBOX,
    command: ['sh', '-c', 'echo >>/out/starts; until [ -e /out/crash ]; do sleep 0.2; done; exit 1'],
  }
  await stack.up({ services: { flaky: { ...flaky, stop_signal: 'SIGKILL', volumes: ['./out:/out'] } } })
  await user.sh(`cd ${stack.dir}; rm -f failures; touch out/crash`)
  await eventually(async () => (await read('out/starts')).length >= 4, { timeout: 90_000 })
  expect(await read('failures')).toBe('alone flaky\n')
  await stack.json('down')
})

it('reports a backup that has failed', async () => {
  const web = site('web.test', 'up', { backup: { command: ['false'] } })
  await stack.up({ services: { web }, backup: { schedule: '@yearly', to: 'saved' } })
  await user.sh(`rm -f ${stack.dir}/failures`)
  expect((await runNow('_backup')).status).not.toBe(0)
  await expect.poll(() => read('failures')).toBe('alone backup\n')
  await stack.json('down')
})

it('reports a renewal that has failed, and not its retries', async () => {
  // Nothing listens there.
  const acme = { directory: 'https://127.0.0.1:1/dir', email: 'admin@example.test' }
  await user.sh(`rm -f ${stack.dir}/failures`)
  await stack.up({ proxy: { https: 8443, acme }, services: { web: site({ host: 'web.test', tls: 'acme' }, 'up') } })
  expect((await runNow('renew')).status).not.toBe(0)
  await user.sh('rm .local/state/socket-gen/alone/tls/failures.json')
  expect((await runNow('renew')).status).not.toBe(0)
  await sleep(500)
  expect(await read('failures')).toBe('alone renew\n')
  await stack.json('down')
})

describe('auto_update', () => {
  const [image, pinned] = [`${REGISTRY}/site`, `${REGISTRY}/pinned`]
  const serve = (text) => `mkdir /w; echo ${text} >/w/index.html; exec httpd -f -p 80 -h /w`
  const service = (name, more) => ({ image: name, port: 80, stop_signal: 'SIGKILL', ...more })
  const words = () => Promise.all(['site.test', 'pinned.test'].map(async (host) => (await user.get(host)).body.trim()))

  it('takes a good image, from what is installed, but for a service that opts out', async () => {
    for (const each of [image, pinned]) await publish(each, serve('one'))
    await stack.up({
      auto_update: true,
      services: {
        site: service(image, { routes: 'site.test' }),
        pinned: service(pinned, { routes: 'pinned.test', auto_update: false }),
      },
    })
    await stack.write({ services: { site: 'half-edited' } })
    await user.sh(`rm -f ${stack.dir}/failures`)
    for (const each of [image, pinned]) await publish(each, serve('two'))
    expect((await runNow('_update')).status).toBe(0)
    expect(await words()).toEqual(['two', 'one'])
    expect(await rowOf('update')).toMatchObject({ lastResult: 'ok', nextRun: expect.stringContaining('T04:00') })
  })

  it('rolls a bad one back, says so once, and does not try it again', async () => {
    await publish(image, 'exit 1')
    expect((await runNow('_update')).status).not.toBe(0)
    expect(await words()).toEqual(['two', 'one'])
    expect((await rowOf('update')).notes.join()).toContain('failed, and was rolled back')
    const before = await stack.invocations()
    expect((await runNow('_update')).status).toBe(0)
    expect(await stack.invocations()).toEqual(before)
    await sleep(500)
    expect(await read('failures')).toBe('alone update\n')
  })

  it('is undone by rollback, and stays so until there is a newer image', async () => {
    await stack.json('rollback', 'site')
    expect(await words()).toEqual(['one', 'one'])
    await publish(image, serve('three'))
    await runNow('_update')
    expect(await words()).toEqual(['three', 'one'])
  })

  /** Leaves a bad image starting, with nobody watching it. */
  async function killUpdate(seconds) {
    await publish(image, `sleep ${seconds}; exit 1`)
    await user.sh(`cd ${stack.dir}; socket-gen update >said 2>&1 &
      until systemctl --user is-active alone-site | grep -qx activating; do kill -0 $!; sleep 0.05; done; kill -KILL $!`)
  }

  it('is undone by rollback when it was cut short', async () => {
    await killUpdate(60)
    await stack.json('rollback')
    expect(await words()).toEqual(['three', 'one'])
    expect((await stack.json('update')).skipped).toEqual([image])
  })

  it('is finished at the next boot when it was cut short', async () => {
    await killUpdate(5)
    await reboot()
    await eventually(async () => (await rowOf('update')).notes.join().includes('failed, and was rolled back'), {
      timeout: 120_000,
    })
    expect(await words()).toEqual(['three', 'one'])
  })
})
