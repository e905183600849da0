// The Docker of this machine: its containers, images and volumes. Nothing here deletes any of them.
import { createWriteStream, existsSync } from 'node:fs'
import { join } from 'node:path'
import { pipeline } from 'node:stream/promises'
import type Docker from 'dockerode'
import { InputError, UserError } from '../../errors.js'
import { connect, get, ifFound, runtimeDir, whySilent } from '../podman/engine.js'

export type ListedContainer = Docker.ContainerInfo

export interface DockerContainer {
  id: string
  name: string
  labels: Partial<Record<string, string>>
  /** The id of its image, whatever has since become of the name. */
  image: string
  running: boolean
  healthy: boolean
  /** As `docker update --restart` takes it. */
  restart: string
  /** `source` is a volume's name, or a path. */
  mounts: { type: string; source: string; target: string }[]
  /** The ports of this machine that it holds now. */
  ports: number[]
  /** The size of what it has written outside its mounts. */
  layerBytes: number
}

/** Docker's refusals are for the user to read, and are no fault of ours. */
export async function asking<Answer>(what: string, request: Promise<Answer>): Promise<Answer> {
  try {
    return await request
  } catch (error) {
    if (error instanceof UserError) throw error
    throw new UserError(`Docker could not ${what}: ${whySilent(error).trim()}`)
  }
}

/** It was in that state already, or is gone. */
const ifChanged = (error: unknown) =>
  (error as { statusCode?: number }).statusCode === 304 ? undefined : ifFound(error)

export class DockerEngine {
  private constructor(
    readonly socket: string,
    readonly api: Docker,
  ) {}

  static async at(socket: string): Promise<DockerEngine> {
    return new DockerEngine(socket, await asking(`be reached at ${socket}`, connect(socket)))
  }

  /** The one that DOCKER_HOST names, or else the account's own or the machine's. */
  static async find(): Promise<DockerEngine> {
    const chosen = process.env.DOCKER_HOST
    const named = chosen && /^unix:\/\/(\/.*)/.exec(chosen)?.[1]
    if (chosen && !named)
      throw new InputError(
        `DOCKER_HOST is ${chosen}, but only a Docker on this machine will do. Unset it, or name a unix:// socket.`,
      )
    const failures: string[] = []
    for (const socket of named
      ? [named]
      : [join(runtimeDir(), 'docker.sock'), '/var/run/docker.sock'].filter(existsSync)) {
      try {
        const api = await connect(socket)
        const { Components } = await get<Docker.DockerVersion>(api, '/version', 60_000)
        if (!/podman/i.test(JSON.stringify(Components))) return new DockerEngine(socket, api)
        failures.push(`${socket}: it is podman's, whose images and volumes "up" uses as they are.`)
      } catch (error) {
        failures.push(`${socket}: ${whySilent(error)}.`)
      }
    }
    const fix =
      'To start it, run: sudo systemctl start docker. If it is elsewhere, set DOCKER_HOST=unix:///path/to/socket'
    throw new UserError(['Docker cannot be reached.', ...failures, fix].join('\n'))
  }

  /** Running or not. */
  list(filters: Record<string, string[]>): Promise<ListedContainer[]> {
    return asking('list its containers', this.api.listContainers({ all: true, filters }))
  }

  async inspect(id: string): Promise<DockerContainer> {
    const request = this.api.getContainer(id).inspect({ size: true } as Docker.ContainerInspectOptions)
    const found: Docker.ContainerInspectInfo & { SizeRw?: number } = await asking(`inspect ${id}`, request)
    const { Name: policy = '', MaximumRetryCount: tries } = found.HostConfig.RestartPolicy ?? {}
    const bindings = Object.values<{ HostPort: string }[] | null>({ ...found.NetworkSettings.Ports })
    return {
      id,
      name: found.Name.replace(/^\//, ''),
      labels: found.Config.Labels,
      image: found.Image,
      running: found.State.Running,
      healthy: found.State.Health?.Status === 'healthy',
      restart: (policy || 'no') + (tries ? `:${tries}` : ''),
      mounts: found.Mounts.map(({ Type, Name, Source, Destination }) => ({
        type: Type,
        source: Name ?? Source,
        target: Destination,
      })).sort((a, b) => a.target.localeCompare(b.target)),
      ports: bindings.flatMap((each) => each ?? []).map(({ HostPort }) => Number(HostPort)),
      layerBytes: found.SizeRw ?? 0,
    }
  }

  /** Docker gives it the time that its own settings allow. */
  async stop({ id, name }: { id: string; name: string }): Promise<void> {
    await asking(`stop ${name}`, this.api.getContainer(id).stop().catch(ifChanged))
  }

  async start({ id, name }: { id: string; name: string }): Promise<void> {
    const ifStarted = (error: { statusCode?: number }) =>
      error.statusCode === 304 ? undefined : Promise.reject(error as Error)
    await asking(`start ${name}`, this.api.getContainer(id).start().catch(ifStarted))
  }

  async setRestart({ id, name }: { id: string; name: string }, policy: string): Promise<void> {
    const [Name, tries = 0] = policy.split(':')
    const request = this.api.getContainer(id).update({ RestartPolicy: { Name, MaximumRetryCount: Number(tries) } })
    await asking(`set the restart policy of ${name}`, request.catch(ifFound))
  }

  /** What it stands for, if it is no plain directory of Docker's: another driver's name, or the type of a mount. */
  async volumeKind(name: string): Promise<string | undefined> {
    const { Driver, Options } = await asking(`inspect the volume ${name}`, this.api.getVolume(name).inspect())
    if (Driver !== 'local') return Driver
    return Options?.device ? (/\br?bind\b/.test(Options.o ?? '') ? 'bind' : Options.type) : undefined
  }

  /** Its size, and the paths that it declares as volumes. */
  async image(id: string): Promise<{ bytes: number; volumes: string[] }> {
    const { Size, Config } = await asking(`inspect the image ${id}`, this.api.getImage(id).inspect())
    return { bytes: Size, volumes: Object.keys({ ...Config.Volumes }) }
  }

  async saveImage(id: string, file: string, through: (data: AsyncIterable<Buffer>) => AsyncIterable<Buffer>) {
    const data = await asking(`export the image ${id}`, this.api.getImage(id).get())
    await pipeline(through(data as AsyncIterable<Buffer>), createWriteStream(file, { mode: 0o600 }))
  }
}
