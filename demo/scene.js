// What each way of the demo plays in: a folder, a stack name and a port of its own, and the undoing of all that it starts.
import { spawn } from 'node:child_process'
import { randomBytes } from 'node:crypto'
import { once } from 'node:events'
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs'
import { createServer, get } from 'node:http'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { text } from 'node:stream/consumers'
import { setTimeout as sleep } from 'node:timers/promises'
import { fileURLToPath } from 'node:url'
import { fitsSocketPath } from '../dist/addresses.js'

export const SOCKET_GEN = [process.execPath, fileURLToPath(new URL('../bin/run.js', import.meta.url))]

/** This machine cannot do it, so the next way is tried. */
export class Unavailable extends Error {}

const interruption = new AbortController()
export const interrupted = interruption.signal
// Not `once`: npm passes Ctrl-C on, so it comes twice.
for (const signal of ['SIGINT', 'SIGTERM', 'SIGHUP']) process.on(signal, () => interruption.abort())
for (const stream of [process.stdout, process.stderr]) stream.on('error', () => interruption.abort())

export const step = (title) => console.log(`\n${title}`)
export const show = (lines) => console.log(lines.trimEnd().replace(/^/gm, '    '))

async function freePort() {
  const probe = createServer().listen(0, '127.0.0.1')
  await once(probe, 'listening')
  const { port } = probe.address()
  await once(probe.close(), 'close')
  return port
}

/** In a process group of its own, so that Ctrl-C reaches only the demo, which ends things in order. */
function launch([program, ...args], cwd, stdout = 'pipe') {
  const child = spawn(program, args, { cwd, detached: true, stdio: ['ignore', stdout, 'pipe'] })
  const job = { said: '', running: true }
  for (const stream of [child.stdout, child.stderr])
    stream?.setEncoding('utf8').on('data', (part) => (job.said += part))
  child.on('error', (error) => (job.said += error.code === 'ENOENT' ? `${program} is not installed.` : error.message))
  job.ended = new Promise((resolve) => child.on('close', resolve)).finally(() => (job.running = false))
  job.stop = () => {
    try {
      if (job.running && child.pid) process.kill(-child.pid)
    } catch (error) {
      if (error.code !== 'ESRCH') throw error
    }
    return job.ended
  }
  return job
}

class Scene {
  /** No stack of the user's has it. */
  name = `demo-${randomBytes(3).toString('hex')}`
  #undos = []
  #daemons = []
  #closing = false

  constructor(port) {
    // A deep TMPDIR would leave no room in a socket's path.
    const roomy = fitsSocketPath(
      join(tmpdir(), `sg-XXXXXX/run/socket-gen/${this.name}/sockets/app.localhost/http.sock`),
    )
    this.folder = mkdtempSync(join(roomy ? tmpdir() : '/tmp', 'sg-'))
    this.port = port
    this.afterwards(() => rmSync(this.folder, { recursive: true, force: true }))
  }

  /** The last to be added is done first. */
  afterwards(undo) {
    this.#undos.unshift(undo)
  }

  /** Resolves to the program's output, and throws that if it fails. */
  async run(argv, Failure = Error) {
    const limit = AbortSignal.timeout(300_000)
    // An interruption must not cut the cleaning up short.
    const signals = this.#closing ? [limit] : [limit, interrupted]
    for (const signal of signals) signal.throwIfAborted()
    const job = launch(argv, this.folder)
    for (const signal of signals) signal.addEventListener('abort', job.stop)
    const status = await job.ended
    for (const signal of signals) signal.removeEventListener('abort', job.stop)
    if (limit.aborted) throw new Failure(`"${argv.join(' ')}" took over five minutes.`)
    if (status !== 0) throw new Failure(job.said.trim() || `"${argv.join(' ')}" failed.`)
    return job.said
  }

  async socketGen(args, Failure) {
    show(`$ socket-gen ${args.join(' ')}`)
    return this.run([...SOCKET_GEN, ...args], Failure)
  }

  /** Runs "init", and moves the stack to the scene's port. Resolves to the stack file. */
  async scaffold() {
    await this.socketGen(['init', this.name])
    const file = `${this.name}/socket-gen.yml`
    const path = join(this.folder, file)
    const settings = readFileSync(path, 'utf8')
    if (!settings.includes('http: 8080')) throw new Error(`${file} has no port for the demo to change.`)
    writeFileSync(path, settings.replace('http: 8080', `http: 127.0.0.1:${this.port}`))
    return file
  }

  /** Starts a program that has to stay until the end. */
  keep(name, argv, Failure = Error) {
    // nginx opens /dev/stdout, which it cannot do if that is one of Node's pipes.
    const job = launch(argv, this.folder, 'ignore')
    this.#daemons.push({ name, job, Failure })
    this.afterwards(job.stop)
  }

  async until(what, condition) {
    for (const deadline = Date.now() + 30_000; !(await condition()); await sleep(20)) {
      interrupted.throwIfAborted()
      const ended = this.#daemons.find(({ job }) => !job.running)
      if (ended) throw new ended.Failure(`${ended.name} ended early.\n${ended.job.said.trim()}`)
      const said = this.#daemons.map(({ name, job }) => `\n${name} said:\n${job.said}`)
      if (Date.now() > deadline) throw new Error(`Gave up waiting for ${what}.${said.join('')}`)
    }
  }

  async #ask(host) {
    const request = { host: '127.0.0.1', port: this.port, headers: { host }, agent: false }
    try {
      const [response] = await once(get({ ...request, signal: AbortSignal.timeout(5000) }), 'response')
      return { status: response.statusCode, body: await text(response) }
    } catch {
      return {}
    }
  }

  /** Asks the proxy for a host's page until it answers with that status. */
  async fetch(host, status) {
    let answer
    await this.until(`${host} to answer ${status}`, async () => (answer = await this.#ask(host)).status === status)
    show(`GET http://${host}:${this.port}/ -> ${status}\n${status === 200 ? answer.body : ''}`)
  }

  async close() {
    this.#closing = true
    const failures = []
    for (const undo of this.#undos) await (async () => undo())().catch(({ message }) => failures.push(message))
    if (failures.length === 0) return
    console.error(`\nNot all of ${this.name} could be removed:\n${failures.join('\n')}`)
    throw new Error('It could not clean up.')
  }
}

export async function inScene(play) {
  const scene = new Scene(await freePort())
  try {
    await play(scene)
  } finally {
    await scene.close()
  }
  interrupted.throwIfAborted()
}
