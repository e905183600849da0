// Connects to a service: wakes it, waits for it, keeps it awake, and gives its replicas turns.
import { closeSync, constants, fstatSync, openSync } from 'node:fs'
import { dirname } from 'node:path'
import { setTimeout as sleep } from 'node:timers/promises'
import { codeOf } from '../errors.js'
import { runsOnMarks } from '../installed/migration.js'
import { readLiveRecord } from '../installed/service/record.js'
import { type ServiceState, stateOf } from '../installed/service/state.js'
import { SOCKET_PORT } from '../stack/graph.js'
import type { Callee, Replica } from '../stack/plans/gateway.js'
import { O_PATH } from '../system/files.js'
import { leaveContainers } from '../system/kernel/netns.js'
import { listeningIn } from '../system/kernel/proc.js'
import { bind, openHostSocket, openSocket, type Place, setOptions } from '../system/kernel/sockets.js'
import type { Systemd } from '../system/systemd/manager.js'
import { type Containers, type Running, stampOf } from './containers/running.js'
import type { Lane } from './tcp/lane.js'

export interface Knock {
  lane: Lane
  port: number
  /** The IPv4 address that the service is to see. */
  source?: string
}

/** A service that has only just started may still be opening ports that the stack file does not list. */
const YOUNG_MS = 5000

/** These mean that nobody listens yet. Any other failure will not pass by waiting. */
const NOT_YET = /^(ECONNREFUSED|ENOENT|EAGAIN|EADDRNOTAVAIL|EAFNOSUPPORT|ENETUNREACH)$/

function notYet(error: unknown): undefined {
  if (!NOT_YET.test(codeOf(error) ?? '')) throw error
}

/** The service can write to the socket's directory, so a symlink there is never followed. */
async function toSocket(lane: Lane, path: string): Promise<number> {
  const held = openSync(path, O_PATH | constants.O_NOFOLLOW)
  try {
    if (!fstatSync(held).isSocket()) throw new Error(`${path} is not a socket.`)
    const place = { path: `/proc/self/fd/${held}` }
    return await lane.connect(openSocket(place), place)
  } finally {
    closeSync(held)
  }
}

export class Target {
  /** Ports of its loopback that lead on to its own `egress`, which is not open to its clients. */
  doorPorts: number[] = []
  private turn = 0
  private users = 0
  /** The lives for which the wake units are active. */
  private held = new WeakSet<Running>()
  private readonly states = new Map<string, { stamp?: number; state: ServiceState }>()
  private sleepTimer?: NodeJS.Timeout
  private waking?: Promise<boolean>
  /** For each port, the one connection that keeps trying. The others wait for it. */
  private readonly pathfinders = new Map<number, Promise<unknown>>()

  constructor(
    private plan: Callee,
    private readonly containers: Containers,
    private readonly systemd: Systemd,
  ) {
    // The gateway before this one may have left it awake.
    this.use()()
  }

  /** A new `idle` counts from now, and the old one no more. */
  follow(plan: Callee): void {
    const changed = plan.idle !== this.plan.idle
    this.plan = plan
    if (changed) this.use()()
  }

  /** Keeps it awake until the returned function is called. */
  use(): () => void {
    this.users++
    clearTimeout(this.sleepTimer)
    return () => {
      const { idle } = this.plan
      if (--this.users === 0 && idle !== undefined)
        this.sleepTimer = setTimeout(() => this.letSleep(), Math.min(idle, 2 ** 31 - 1))
    }
  }

  async connect(knock: Knock): Promise<number> {
    for (;;) {
      const fd = await this.attempt(knock)
      if (fd !== undefined) return fd
      const ahead = this.pathfinders.get(knock.port)
      if (!ahead) break
      await ahead
    }
    const finding = this.keepTrying(knock).finally(() => this.pathfinders.delete(knock.port))
    this.pathfinders.set(knock.port, finding)
    return finding
  }

  private get wakeUnits(): string[] {
    return this.plan.replicas.flatMap(({ wakeUnit }) => wakeUnit ?? [])
  }

  private letSleep(): void {
    this.held = new WeakSet()
    leaveContainers()
    const stopping = this.systemd.attempt('stop', this.wakeUnits, '--no-block')
    this.waking = stopping.then(() => ((this.waking = undefined), true))
  }

  /** Resolves to false if the start has failed. */
  private wake(): Promise<boolean> {
    const start = async () => {
      leaveContainers()
      // In any other mode, this would cancel a stop that is waiting for the caller to exit.
      const result = await this.systemd.attempt('start', this.wakeUnits, '--job-mode=fail')
      const up = this.plan.replicas.flatMap((replica) => this.ready(replica) ?? [])
      for (const running of up) this.held.add(running)
      this.waking = undefined
      return up.length > 0 || /destructive|canceled|not found/.test(result?.stderr ?? '') || this.isUp
    }
    return (this.waking ??= start())
  }

  private get isUp(): boolean {
    return this.plan.replicas.some((replica) => this.containers.find(replica))
  }

  /** It is asked for each connection, so the record is read only when it has changed. */
  private stateNow({ pidFile, readyFile }: Replica): ServiceState {
    const dir = dirname(pidFile)
    const stamp = runsOnMarks(dir) ? undefined : stampOf(readyFile)
    const known = this.states.get(dir)
    if (stamp !== undefined && stamp === known?.stamp) return known.state
    const state = stateOf({}, {}, readLiveRecord(dir))
    this.states.set(dir, { stamp, state })
    return state
  }

  private ready(replica: Replica): Running | undefined {
    const serves = replica.readyFile === replica.pidFile || this.stateNow(replica).serves
    return serves ? this.containers.find(replica) : undefined
  }

  private async keepTrying(knock: Knock): Promise<number> {
    const deadline = Date.now() + this.plan.startTimeout
    for (let pause = 5; ; pause = Math.min(pause * 1.5, 250)) {
      const up = this.plan.replicas.flatMap((replica) => this.ready(replica) ?? [])
      const usable = up.some((running) => this.plan.idle === undefined || this.held.has(running))
      // Asked before the try, since the port may open between the two.
      const hopeful = usable ? this.mayYetListen(up, knock.port) : await this.wake()
      const fd = await this.attempt(knock)
      if (fd !== undefined) return fd
      if (!hopeful || Date.now() > deadline) throw new Error('It is not there.')
      await sleep(pause)
    }
  }

  private mayYetListen(up: Running[], port: number): boolean {
    const { ports, replicas, startTimeout } = this.plan
    if (ports.includes(port) || (port === SOCKET_PORT && replicas[0]?.socket)) return true
    return up.some(({ pid, started }) => {
      const age = Date.now() - started
      const silent = () => listeningIn(`/proc/${pid}/net`).every(({ address }) => /^(127\.|::1$)/.test(address))
      return age < YOUNG_MS || (age < startTimeout && ports.length === 0 && silent())
    })
  }

  /** Those that are unhealthy are left out, unless no other is ready. */
  private get inService(): Replica[] {
    const { replicas } = this.plan
    const well =
      replicas.length > 1
        ? replicas.filter((each) => this.stateNow(each).state !== 'unhealthy' && this.ready(each))
        : []
    return well.length > 0 ? well : replicas
  }

  /** One try of each replica that is ready. */
  private async attempt(knock: Knock): Promise<number | undefined> {
    const { idle } = this.plan
    const replicas = this.inService
    const first = this.turn++
    for (let i = 0; i < replicas.length; i++) {
      const replica = replicas[(first + i) % replicas.length]
      const running = replica && this.ready(replica)
      if (!running || (idle !== undefined && !this.held.has(running))) continue
      const fd = await this.reach(replica, running, knock)
      if (fd !== undefined) return fd
    }
    return undefined
  }

  private async reach({ address, socket }: Replica, running: Running, { lane, port, source }: Knock) {
    const { ports, localClients } = this.plan
    const listed = ports.includes(port)
    if (socket && port === SOCKET_PORT && !listed) return toSocket(lane, socket).catch(notYet)
    const { namespace } = running
    // Two stacks may have one subnet, and a client with the service's own address would look local.
    const from =
      source &&
      source !== address &&
      !localClients &&
      !namespace.isHost &&
      (await running.answersAnyone(address)) &&
      source
    if (this.plan.neverLocal && !from) throw new Error('It would take the caller for a local client.')
    // What listens on loopback alone, on a port that is not listed, is the service's own business.
    const open = listed || (!namespace.isHost && !address)
    const loopback = open && !this.doorPorts.includes(port) ? ['127.0.0.1', '::1'] : []
    const own = address ? [address] : []
    for (const to of localClients ? [...loopback, ...own] : [...own, ...loopback]) {
      const place: Place = { address: to, port }
      try {
        if (running.gone) return undefined
        const fd = namespace.isHost ? await openHostSocket(place) : namespace.socket(place)
        setOptions(fd, 'noDelay', 'shortQueue')
        if (from && to !== '::1') {
          setOptions(fd, 'transparent', 'latePort')
          bind(fd, { address: from, port: 0 })
        }
        return await lane.connect(fd, place)
      } catch (error) {
        notYet(error)
      }
    }
    return undefined
  }
}
