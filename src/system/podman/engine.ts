// podman's or Docker's API, for short-lived commands only. dockerode is slow to load, so it waits until there is a socket.
import { existsSync } from 'node:fs'
import { homedir } from 'node:os'
import { join } from 'node:path'
import type Docker from 'dockerode'
import { codeOf, InputError, messageOf, UserError } from '../../errors.js'
import { exposedPorts } from './cli.js'
import { currentScope, type Scope } from '../scope.js'

/** For an answer that the command can do without, and for one that it cannot. In milliseconds. */
const [BRIEF, PATIENT] = [3000, 15_000]

export const runtimeDir = () => process.env.XDG_RUNTIME_DIR || `/run/user/${process.getuid?.()}`

const podmanSocket = (scope: Scope) => join(scope === 'user' ? runtimeDir() : '/run', 'podman/podman.sock')

const chosenAddress = () => process.env.CONTAINER_HOST || process.env.DOCKER_HOST

/** The one that the user chose and no other, or else each usual one that exists. */
function addresses(): string[] {
  const chosen = chosenAddress()
  if (chosen) return [chosen]
  const usual = [
    podmanSocket(currentScope()),
    join(runtimeDir(), 'docker.sock'),
    '/var/run/docker.sock',
    join(homedir(), '.docker/desktop/docker.sock'),
  ]
  return usual.filter((path) => existsSync(path))
}

export async function connect(address: string): Promise<Docker> {
  const socketPath = /^(?:unix:(?:\/\/)?)?(\/.*)$/.exec(address)?.[1]
  const url = address.startsWith('tcp://') && URL.canParse(address) ? new URL(address) : undefined
  if (!socketPath && !url)
    throw new Error('only unix:// and tcp:// work. For a remote engine, forward its socket with ssh -L')
  if (socketPath && !existsSync(socketPath)) throw new Error('there is no such socket')
  const { default: Client } = await import('dockerode')
  // An explicit host, even an undefined one, keeps dockerode from preferring DOCKER_HOST.
  if (url) return new Client({ host: url.hostname, port: url.port || 2375 })
  return new Client({ socketPath, host: undefined, protocol: 'http' })
}

export function get<Answer>(engine: Docker, path: string, timeout: number): Promise<Answer> {
  const statusCodes = { 200: true, 404: 'not found', 500: 'server error' }
  const request = { path, method: 'GET', statusCodes, abortSignal: AbortSignal.timeout(timeout) }
  return new Promise((resolve, reject) =>
    engine.modem.dial(request, (error, answer) => (error ? reject(error) : resolve(answer as Answer))),
  )
}

export function ifFound(error: unknown): undefined {
  if ((error as { statusCode?: number }).statusCode !== 404) throw error
}

/** The settings that an image gives to its containers. */
export type ImageConfig = Partial<Docker.ContainerInspectInfo['Config']> & { StopSignal?: string }

async function imageConfig(engine: Docker, image: string, timeout: number): Promise<ImageConfig> {
  const { Config } = await get<{ Config?: ImageConfig }>(engine, `/images/${encodeURIComponent(image)}/json`, timeout)
  return Config ?? {}
}

const tcpPorts = (exposed?: object | null) =>
  Object.keys(exposed ?? {})
    .flatMap((port) => /^\d+(?=(\/tcp)?$)/.exec(port)?.slice(0, 1) ?? [])
    .map(Number)
    .sort((a, b) => a - b)

/** The TCP ports that an image exposes, if it is here. Nothing is pulled. */
export async function imagePorts(image: string): Promise<number[] | undefined> {
  for (const address of addresses()) {
    const config = await connect(address)
      .then((engine) => imageConfig(engine, image, BRIEF))
      .catch(() => undefined)
    if (config) return tcpPorts(config.ExposedPorts)
  }
  const exposed = await exposedPorts(image, BRIEF)
  return exposed && tcpPorts(exposed)
}

/** The bytes in use by each of these containers that runs, if podman's socket is there. */
export async function containerMemory(names: string[], scope: Scope): Promise<Map<string, number> | undefined> {
  const engine = await connect(podmanSocket(scope)).catch(() => undefined)
  if (!engine) return undefined
  const memory = new Map<string, number>()
  const measure = async (name: string) => {
    const path = `/containers/${encodeURIComponent(name)}/stats?stream=false&one-shot=true`
    const stats = await get<Partial<Docker.ContainerStats>>(engine, path, BRIEF)
    // Without the memory controller, the answer is 0.
    if (stats.memory_stats?.usage) memory.set(name, stats.memory_stats.usage)
  }
  const results = await Promise.allSettled(names.map(measure))
  // A refusal has a status, and concerns one container. Anything else means that nobody answers.
  const silent = results.some(
    (result) => result.status === 'rejected' && !(result.reason as { statusCode?: number }).statusCode,
  )
  return silent && memory.size === 0 ? undefined : memory
}

export interface LiveContainer {
  container: Docker.ContainerInspectInfo
  /** Nothing if the image has since been removed. */
  image?: ImageConfig
  /** What only podman's own API tells. */
  podman?: { CreateCommand?: string[]; Secrets?: { Name: string }[]; Annotations?: Record<string, string> }
}

async function inspectRunning(engine: Docker): Promise<LiveContainer[]> {
  const images = new Map<string, ImageConfig | undefined>()
  const found: LiveContainer[] = []
  for (const { Id } of await get<Docker.ContainerInfo[]>(engine, '/containers/json', PATIENT)) {
    const container = await get<Docker.ContainerInspectInfo>(engine, `/containers/${Id}/json`, PATIENT).catch(ifFound)
    if (!container) continue
    const id = container.Image
    if (id && !images.has(id)) images.set(id, await imageConfig(engine, id, PATIENT).catch(ifFound))
    // Docker has no such path.
    const path = `/v4.0.0/libpod/containers/${Id}/json`
    const own = await get<{ Config: LiveContainer['podman'] }>(engine, path, PATIENT).catch(() => undefined)
    found.push({ container, image: images.get(id), podman: own?.Config })
  }
  return found
}

export function whySilent(error: unknown): string {
  if (codeOf(error) === 'EACCES') return 'you may not use it. For Docker, join its group: sudo usermod -aG docker $USER'
  if (codeOf(error) === 'ECONNREFUSED') return 'nothing is listening on it'
  return codeOf(error) === 'ABORT_ERR' ? 'it does not answer' : messageOf(error)
}

/** The running containers of the first engine that has any that are `wanted`. */
export async function runningContainers(
  wanted: (live: LiveContainer) => boolean,
): Promise<{ address: string; containers: LiveContainer[] }> {
  const failures: string[] = []
  const answered: string[] = []
  for (const address of addresses()) {
    try {
      const containers = (await inspectRunning(await connect(address))).filter(wanted)
      if (containers.length > 0) return { address, containers }
      answered.push(address)
    } catch (error) {
      failures.push(`${address}: ${whySilent(error)}.`)
    }
  }
  if (answered.length > 0 && failures.length === 0) return { address: answered.join(' or '), containers: [] }
  if (answered.length > 0)
    throw new InputError([`Nothing to import runs at ${answered.join(' or ')}.`, ...failures].join('\n'))
  const start = `systemctl ${currentScope() === 'user' ? '--user ' : ''}start podman.socket`
  throw new UserError(
    [
      "Reading live containers needs podman's or Docker's API socket, and none can be reached.",
      ...failures,
      `For podman, run: ${start}`,
      'For Docker, run: sudo systemctl start docker',
      chosenAddress()
        ? 'That address comes from CONTAINER_HOST or DOCKER_HOST. Unset them to use the usual places.'
        : 'If it is somewhere else, set CONTAINER_HOST=unix:///path/to/socket',
    ].join('\n'),
  )
}
