import { afterAll, beforeAll, expect, it } from 'vitest'
import { user } from './harness.js'
import { BUSYBOX, stackOf, worker } from './stacks.js'

const stack = stackOf(user, 'logs')
const many = (count, text) => `yes '${text}' | head -n ${count} | tr -d '\\n'`
const [OUT, ERR, JOB] = ['€'.repeat(20_000), 'e'.repeat(30_000), `${'abc '.repeat(40_000)}end`]

/** The lengths say enough, and keep a failure readable. */
const named = (output) =>
  output
    .trim()
    .split('\n')
    .map((line) => JSON.parse(line).message)
    .filter((message) => /€|eee|abc /.test(message))
    .map((message) => ({ [OUT]: 'out', [ERR]: 'err', [JOB]: 'job' })[message] ?? message.length)

const logs = async (...args) => named((await stack.run('logs', '--json', ...args)).stdout)

/** A whole line of stderr in the middle of one of stdout. */
const talk = `${many(10_000, '€')}; (${many(30_000, 'e')}; echo) >&2; sleep 0.3; ${many(10_000, '€')}; echo`

beforeAll(() =>
  stack.up({
    services: {
      app: worker({ command: ['sh', '-c', `${talk}; exec sleep 1d`], replicas: 2 }),
      quiet: worker(),
      job: { image: BUSYBOX, command: ['sh', '-c', `${many(40_000, 'abc ')}; echo end`], start: 'once' },
    },
  }),
)
afterAll(() => stack.remove())

it('shows the long lines of replicas and of a job whole', async () => {
  await expect.poll(async () => (await logs('app')).sort()).toEqual(['err', 'err', 'out', 'out'])
  await expect.poll(() => logs('job')).toEqual(['job'])
})

it('shows a line whole that began before --follow or --lines', async () => {
  await stack.exec('quiet', `${many(10_000, '€')} >/proc/1/fd/1`)
  await user.sh(`cd ${stack.dir}; socket-gen logs quiet --json --follow --lines 1 >followed 2>&1 & echo $! >pid`)
  try {
    await stack.exec('quiet', `sleep 1; (${many(10_000, '€')}; echo) >/proc/1/fd/1`)
    await expect.poll(async () => named(await user.sh(`cat ${stack.dir}/followed`))).toEqual(['out'])
  } finally {
    await user.sh(`pid=$(cat ${stack.dir}/pid); kill $pid $(pgrep -P $pid)`)
  }
  await stack.exec('quiet', `(${many(30_000, 'e')}; echo) >/proc/1/fd/2`)
  await expect.poll(() => logs('quiet', '--lines', '1')).toEqual(['err'])
})
