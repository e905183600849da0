// The rows that need only Node.
import { spawn } from 'node:child_process'
import { once } from 'node:events'
import * as fs from 'node:fs'
import { createServer } from 'node:net'
import { tmpdir } from 'node:os'
import { setTimeout as sleep } from 'node:timers/promises'
import { fileURLToPath } from 'node:url'
import { compare, run, timed, until } from './measure.js'

const local = (path) => fileURLToPath(new URL(path, import.meta.url))
const bin = local('../bin/run.js')
const ROUNDS = 11

export async function* discoveryRows(peer, template = local('hosts.tmpl')) {
  // In memory, as sockets are under /run.
  const scratch = fs.mkdtempSync(`${fs.existsSync('/dev/shm') ? '/dev/shm' : tmpdir()}/bench-`)
  // Not the whole environment: NODE_OPTIONS or NODE_EXTRA_CA_CERTS would be measured too.
  const env = {
    PATH: process.env.PATH,
    LISTEN_ADDR: '8080 8443',
    XDG_RUNTIME_DIR: `${scratch}/run`,
    XDG_STATE_HOME: `${scratch}/state`,
  }
  const server = createServer().listen(`${scratch}/socket`)
  const children = new Set()
  const start = ([program, ...args]) => {
    const child = spawn(program, args, { env, stdio: 'ignore' })
    children.add(child)
    return child
  }
  const stopAll = async () => {
    for (const child of children) if (child.kill()) await once(child, 'exit')
    children.clear()
  }

  /** Hard links to one socket are sockets too, and cost no open file. */
  function hostsIn(dir, count) {
    for (let i = 0; i < count; i++) {
      fs.mkdirSync(`${dir}/h${i}.test`, { recursive: true })
      fs.linkSync(`${scratch}/socket`, `${dir}/h${i}.test/http.sock`)
    }
    return dir
  }

  const flags = (dir, ...more) => {
    fs.mkdirSync(`${dir}.out`, { recursive: true })
    return ['-template', template, '-output', `${dir}.out/config`, ...more, dir]
  }

  async function latencyOf(command, dir, count) {
    hostsIn(dir, count)
    for (let round = 0; round <= ROUNDS; round++) fs.mkdirSync(`${dir}/new${round}.test`)
    const output = `${dir}.out/config`
    start([...command, ...flags(dir, '-delay', '0')])
    await until(() => fs.existsSync(output))
    return async (round) => {
      await sleep(200 + count / 20)
      const { size } = fs.statSync(output)
      const watcher = fs.watch(`${dir}.out`)
      const grown = new Promise((resolve) => watcher.on('change', () => fs.statSync(output).size > size && resolve()))
      const ms = await timed(() => (fs.linkSync(`${scratch}/socket`, `${dir}/new${round}.test/http.sock`), grown))
      watcher.close()
      return ms
    }
  }

  const status = ({ pid }, key, task = pid) =>
    Number(new RegExp(`^${key}:\\s*(\\d+)`, 'm').exec(fs.readFileSync(`/proc/${pid}/task/${task}/status`, 'utf8'))[1])
  const megabytes = (child) => status(child, 'VmRSS') / 1024

  /** As `up` installs it, after it has taken a few changes. */
  async function stackWatcher(count) {
    const name = `s${count}`
    const sockets = hostsIn(`${scratch}/run/socket-gen/${name}/sockets`, count)
    fs.writeFileSync(`${scratch}/stack.yml`, `name: ${name}`)
    run([process.execPath, bin, 'render', '--scope', 'user', '-f', `${scratch}/stack.yml`, '--out', scratch], { env })
    const watcher = start([process.execPath, bin, 'watch', '--plan', `${scratch}/${name}.files/plan.json`])
    const config = `${scratch}/state/socket-gen/${name}/proxy/nginx.conf`
    await until(() => fs.existsSync(config))
    for (let i = 0; i < 10; i++) {
      fs.mkdirSync(`${sockets}/new${i}.test`)
      fs.linkSync(`${scratch}/socket`, `${sockets}/new${i}.test/http.sock`)
      await until(() => fs.readFileSync(config).includes(`new${i}.test`), 50)
    }
    await sleep(2000)
    return watcher
  }

  try {
    const ours = [process.execPath, bin]
    for (const [count, most] of [
      [100, 1],
      [1000, 0.25],
      [10_000, 0.25],
    ]) {
      const sides = [
        await latencyOf(ours, `${scratch}/ours${count}`, count),
        peer && (await latencyOf([peer], `${scratch}/peer${count}`, count)),
      ]
      yield {
        what: `new socket to config, ${count.toLocaleString('en')} hosts`,
        against: 'Go tool',
        unit: 'ms',
        most,
        ...(await compare(ROUNDS, ...sides)),
      }
      await stopAll()
    }
    for (const [count, most] of [[1000], [10_000, 1]]) {
      const dir = `${scratch}/ours${count}`
      const outputs = new Set()
      const pass = (command) => async () => {
        fs.rmSync(`${dir}.out/config`)
        const ms = await timed(() => run([...command, ...flags(dir, '-once')], { env, stdio: 'ignore' }))
        outputs.add(fs.readFileSync(`${dir}.out/config`, 'utf8'))
        return ms
      }
      yield {
        what: `--once, ${count.toLocaleString('en')} hosts`,
        against: 'Go tool',
        unit: 'ms',
        most,
        ...(await compare(7, pass(ours), peer && pass([peer]))),
      }
      if (outputs.size !== 1) throw new Error('The two tools did not write the same config.')
    }
    for (const [count, most] of [[100, 1.7], [1000], [10_000, 4]]) {
      const bare = start([process.execPath, '-e', 'setInterval(() => {}, 1e6)'])
      const watcher = await stackWatcher(count)
      yield {
        what: `watcher's memory, ${count.toLocaleString('en')} hosts`,
        against: 'bare Node',
        unit: 'MB',
        most,
        ours: megabytes(watcher),
        baseline: megabytes(bare),
      }
      if (count === 100) {
        const wakes = (child) =>
          fs
            .readdirSync(`/proc/${child.pid}/task`)
            .reduce((sum, task) => sum + status(child, 'voluntary_ctxt_switches', task), 0)
        // V8 tidies its heap a few times after any work.
        await sleep(20_000)
        const before = [wakes(watcher), wakes(bare)]
        await sleep(5000)
        yield {
          what: 'watcher at rest, 5 s',
          against: 'bare Node',
          unit: 'wake-ups',
          ours: wakes(watcher) - before[0],
          baseline: wakes(bare) - before[1],
        }
      }
      await stopAll()
    }
  } finally {
    await stopAll()
    server.close()
    fs.rmSync(scratch, { recursive: true })
  }
}
