// The watcher, when things go wrong around it.
import fc from 'fast-check'
import * as fs from 'node:fs'
import { setTimeout as sleep } from 'node:timers/promises'
import { expect, it } from 'vitest'
import { sandbox } from '../support/sandbox.js'
import { SOCKETS, stackBox } from '../support/stacks.js'

const LIST = '{{range $name, $h := .Hosts}}{{$name}} {{$h.SocketPath}} {{$h.Name}} {{$h.Config}}\n{{end}}end'

async function withHosts(box, root) {
  await box.listen('socket')
  fs.mkdirSync(box.path(root), { recursive: true })
  return Object.assign(box, {
    add(name) {
      fs.mkdirSync(box.path(`${root}/${name}`), { recursive: true })
      fs.linkSync(box.path('socket'), box.path(`${root}/${name}/s`))
    },
  })
}

async function templateBox(template = LIST) {
  const box = await withHosts(sandbox({ t: template }), 'hosts')
  const args = (output, ...more) => ['--template', 't', '--output', output, ...more, 'hosts']
  const options = { env: { TMPDIR: box.dir } }
  return Object.assign(box, {
    output: () => box.read('out'),
    once: (output = 'out') => box.run(args(output, '--once'), options),
    async watch(...more) {
      const run = box.start(args('out', ...more), options)
      await expect.poll(() => run.stderr).toContain('Watching')
      return run
    },
  })
}

const directory = fc.constantFrom(
  'a.test',
  'b.test',
  'c.test',
  'team',
  'team/a.test',
  'team/d.test',
  'a.test/e.test',
  '.',
)
const FILES = [
  ['host', '127.0.0.1:1'],
  ['host', '127.0.0.1:2\n'],
  ['host.yml', 'host: b.test'],
  ['host.yml', 'max_body_size: 1m'],
  ['host.yml', 'path: /p\nhost: a.test'],
  ['host.yml', 'broken: ['],
  ['host.yml', ''],
]
const step = fc.oneof(
  { weight: 3, arbitrary: fc.tuple(fc.constant('socket'), directory) },
  { weight: 3, arbitrary: fc.tuple(fc.constant('write'), directory, fc.constantFrom(...FILES)) },
  fc.tuple(fc.constant('remove'), directory, fc.constantFrom('', 's', 'host', 'host.yml')),
  { weight: 2, arbitrary: fc.tuple(fc.constant('rename'), directory, directory) },
  { weight: 2, arbitrary: fc.tuple(fc.constant('pause'), fc.integer({ min: 0, max: 30 })) },
)

async function play(box, root, steps) {
  for (const [verb, dir, what] of steps) {
    try {
      if (verb === 'pause') await sleep(dir)
      if (verb === 'socket') box.add(dir)
      if (verb === 'write') box.write(`${root}/${dir}/${what[0]}`, what[1])
      if (verb === 'remove') box.remove(`${root}/${dir}/${what}`)
      if (verb === 'rename') fs.renameSync(box.path(`${root}/${dir}`), box.path(`${root}/${what}`))
    } catch (error) {
      // A step that the disk refuses is one that did not happen.
      if (!['ENOENT', 'EEXIST', 'ENOTEMPTY', 'EINVAL'].includes(error.code)) throw error
    }
  }
}

const sequences = fc.sample(fc.array(step, { minLength: 20, maxLength: 40 }), 12)

it('after any sequence of changes, has the output of a fresh --once', async () => {
  const box = await templateBox()
  await box.watch()
  for (const steps of sequences) {
    await play(box, 'hosts', steps)
    fs.mkdirSync(box.path('hosts'), { recursive: true })
    await box.once('fresh')
    await expect.poll(box.output, { message: JSON.stringify(steps) }).toBe(box.read('fresh'))
  }
}, 90_000)

it("after any sequence of changes, has a stack's config of a fresh --once", async () => {
  const box = await withHosts(stackBox({ discovery: { paths: 'hosts', trusted: ['a.test', 'c.test'] } }), 'hosts')
  await box.watch()
  const env = { XDG_RUNTIME_DIR: box.path('other/run'), XDG_STATE_HOME: box.path('other/state') }
  for (const steps of sequences) {
    await play(box, 'hosts', steps)
    await box.run(['watch', '--scope', 'user', '--once'], { env })
    const fresh = box.read('other/state/socket-gen/home/proxy/nginx.conf').replaceAll('/other/', '/')
    await expect.poll(box.config, { message: JSON.stringify(steps) }).toBe(fresh)
  }
}, 90_000)

it('misses nothing when the queue of events overflows', async () => {
  const box = await templateBox()
  box.add('noisy')
  const watcher = await box.watch()
  const capacity = Number(fs.readFileSync('/proc/sys/fs/inotify/max_queued_events', 'utf8'))
  watcher.child.kill('SIGSTOP')
  // Writes to two files in turn, since the kernel merges repeats.
  const logs = ['a.log', 'b.log'].map((name) => fs.openSync(box.path(`hosts/noisy/${name}`), 'w'))
  for (let i = 0; i <= capacity; i++) fs.writeSync(logs[i % 2], 'x', 0)
  logs.forEach((fd) => fs.closeSync(fd))
  box.add('unseen')
  watcher.child.kill('SIGCONT')
  await expect.poll(box.output).toContain('unseen')
})

it('leaves a whole output when it is killed while writing, and tidies up on its next run', async () => {
  const box = await templateBox(`{{range 200000}}{{len $.Hosts}} a line that makes the write take a while\n{{end}}end`)
  for (let round = 0; round < 3; round++) {
    const { child, exited } = await box.watch()
    const spy = fs.watch(box.dir, (_, name) => name.endsWith('~') && child.kill('SIGKILL'))
    box.add(`h${round}`)
    await exited
    spy.close()
    expect(box.output().split('\n')).toHaveLength(200_001)
  }
  box.add('last')
  await box.once()
  expect(box.output().slice(0, 2)).toBe('4 ')
  expect(fs.readdirSync(box.dir).filter((name) => name.endsWith('~'))).toEqual([])
})

it('refuses to be the second watcher of an output, unless the first is dead', async () => {
  const box = await templateBox()
  const first = await box.watch()
  expect(await box.once()).toMatchObject({
    status: 1,
    stderr: expect.stringContaining('Another socket-gen is writing'),
  })
  first.child.kill('SIGKILL')
  await first.exited
  expect((await box.once()).status).toBe(0)
})

it('kills a command that hangs, with its children, and goes on', async () => {
  const box = await templateBox()
  const script = 'test -e cured && exec cp out seen; sleep 60 & echo $! >child; wait'
  const watcher = await box.watch('--command', `sh -c '${script}'`, '--command-timeout', '0.5')
  expect(watcher.logged('error')[0]).toContain('was killed')
  const child = Number(box.read('child'))
  await expect.poll(() => box.read(`/proc/${child}/cmdline`) ?? '').toBe('')
  box.add('later')
  box.write('cured', '')
  await expect.poll(() => box.read('seen')).toContain('later')
})

it('has the same memory and open files after 10,000 changes', async () => {
  const box = await withHosts(stackBox(), SOCKETS)
  const { pid } = (await box.watch()).child
  const usage = async (from, to) => {
    for (let i = from; i < to; i++) {
      box.add(`h${i}.test`)
      box.remove(box.host(`h${i - 20}.test`))
      if (i % 10 === 0) await sleep(5)
    }
    await expect.poll(box.names).toEqual(Array.from({ length: 20 }, (_, i) => `h${to - 20 + i}.test`))
    // The pass that wrote the config has its report still to write, and one more may follow after a second.
    await sleep(2000)
    const fds = fs.readdirSync(`/proc/${pid}/fdinfo`)
    const watches = fds
      .map((fd) => box.read(`/proc/${pid}/fdinfo/${fd}`))
      .join('')
      .match(/^inotify/gm).length
    return { fds: fds.length, watches, kilobytes: Number(/VmRSS:\s*(\d+)/.exec(box.read(`/proc/${pid}/status`))[1]) }
  }
  const before = await usage(0, 2000)
  const after = await usage(2000, 7000)
  expect(after).toMatchObject({ fds: before.fds, watches: before.watches })
  expect(after.kilobytes).toBeLessThan(before.kilobytes * 1.25)
}, 90_000)

it('serves other hosts, with few reloads, while one directory changes without pause', async () => {
  const box = await withHosts(stackBox(), SOCKETS)
  box.add('restless.test')
  const watcher = await box.watch()
  const began = Date.now()
  let changes = 0
  const churn = setInterval(() => box.write(box.host('restless.test/host.yml'), `max_body_size: ${++changes}`), 2)
  try {
    await expect.poll(() => changes).toBeGreaterThan(1000)
    box.add('calm.test')
    await expect.poll(box.names).toContain('calm.test')
  } finally {
    clearInterval(churn)
  }
  // The pause between writes doubles up to a second, and stays there.
  expect(watcher.logged('info').length).toBeLessThan(20 + (Date.now() - began) / 500)
})

it('warns of a directory whose name is not UTF-8', async () => {
  const box = await templateBox()
  const watcher = await box.watch()
  fs.mkdirSync(Buffer.concat([Buffer.from(box.path('hosts/a')), Buffer.from([0xff])]))
  await expect.poll(() => watcher.logged('warn')).toEqual([expect.stringContaining('not UTF-8')])
})
