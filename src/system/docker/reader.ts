// Reads Docker's volumes, which only root may open, from short-lived containers with no network and a read-only mount.
// Docker's own export fills the holes of sparse files and cannot list or select files, and a project's images may have no
// tools. So the containers run this machine's own programs, from an image that holds nothing else.
import { existsSync, readFileSync } from 'node:fs'
import { Readable } from 'node:stream'
import { finished } from 'node:stream/promises'
import { UserError } from '../../errors.js'
import { ifFound } from '../podman/engine.js'
import { howToInstall, SYSTEM_PATH } from '../process/programs.js'
import { run } from '../process/run.js'
import { asking, type DockerEngine } from './client.js'

const PROGRAMS = ['tar', 'find', 'sync']

/** The stack's name, on the image and the containers that are ours to remove. */
const READER_LABEL = 'socket-gen.reader'

/** Where a reader sees what it reads. */
export const MOUNTED = '/source'

export interface Source {
  type: 'volume' | 'bind'
  name: string
}

type Files = Record<string, Buffer>

async function archiveOf(files: Files): Promise<Readable> {
  const archive = (await import('tar-stream')).default.pack()
  for (const [name, content] of Object.entries(files)) archive.entry({ name, mode: 0o755 }, content)
  archive.finalize()
  return archive
}

/** The programs in /tools, and their libraries where the loader looks for them. */
async function toolFiles(): Promise<{ files: Files; libraryPath: string }> {
  const files: Files = {}
  const dirs = new Set<string>()
  for (const program of PROGRAMS) {
    const places = `${SYSTEM_PATH}:${process.env.PATH}`.split(':').map((dir) => `${dir}/${program}`)
    const path = places.find(existsSync)
    if (!path) throw new UserError(`${program} is not installed. ${howToInstall(program)}`)
    files[`tools/${program}`] = readFileSync(path)
    for (const [library, dir = ''] of (await run(['ldd', path])).stdout.matchAll(/(\/\S*)\/\S+(?= \()/g)) {
      files[library.slice(1)] ??= readFileSync(library)
      dirs.add(dir)
    }
  }
  return { files, libraryPath: [...dirs].join(':') }
}

/** Docker puts 8 bytes before each piece of output: the stream's number, and the length. dockerode's splitter never pauses. */
export async function* standardOutput(framed: AsyncIterable<Buffer>, onError: (text: string) => void) {
  let [header, left, stream] = [Buffer.alloc(0), 0, 0]
  for await (let chunk of framed) {
    while (chunk.length > 0) {
      const piece = chunk.subarray(0, left || 8 - header.length)
      chunk = chunk.subarray(piece.length)
      if (left > 0) {
        left -= piece.length
        if (stream === 1) yield piece
        else onError(piece.toString())
      } else if ((header = Buffer.concat([header, piece])).length === 8) {
        ;[stream, left, header] = [header.readUInt8(0), header.readUInt32BE(4), Buffer.alloc(0)]
      }
    }
  }
}

export class Reader {
  private image?: Promise<{ id: string; libraryPath: string }>

  constructor(
    private readonly docker: DockerEngine,
    private readonly stack: string,
  ) {}

  private async makeImage() {
    const { files, libraryPath } = await toolFiles()
    const { api } = this.docker
    const answer = await api.importImage(await archiveOf(files), { changes: `LABEL ${READER_LABEL}=${this.stack}` })
    let said = ''
    for await (const chunk of answer) said += chunk.toString()
    const [id] = /sha256:[\da-f]{64}/.exec(said) ?? []
    if (!id) throw new Error(said)
    return { id, libraryPath }
  }

  /** What one of the programs prints. `files` are put at the container's root first. It throws at the end for a status that is not `fine`. */
  async *output(source: Source, [program, ...args]: string[], fine = [0], files?: Files): AsyncGenerator<Buffer> {
    const what = `read ${source.name}`
    const { id, libraryPath } = await (this.image ??= asking('take the image that reads volumes', this.makeImage()))
    const container = await asking(
      what,
      this.docker.api.createContainer({
        Image: id,
        Entrypoint: [`/tools/${program}`, ...args],
        Env: [`LD_LIBRARY_PATH=${libraryPath}`],
        Labels: { [READER_LABEL]: this.stack },
        HostConfig: {
          Binds: source.type === 'volume' ? [`${source.name}:${MOUNTED}:ro,nocopy`] : [],
          Mounts:
            source.type === 'bind' ? [{ Type: 'bind', Source: source.name, Target: MOUNTED, ReadOnly: true }] : [],
          NetworkMode: 'none',
          CapDrop: ['ALL'],
          CapAdd: ['DAC_OVERRIDE'],
          // SELinux would keep it from a volume that is private to the project's container.
          SecurityOpt: ['label=disable', 'no-new-privileges'],
          // Or Docker would keep a copy of all the data as a log.
          LogConfig: { Type: 'none', Config: {} },
        },
      }),
    )
    let framed: Readable | undefined
    try {
      if (files) await asking(what, container.putArchive(await archiveOf(files), { path: '/' }))
      framed = (await asking(
        what,
        container.attach({ stream: true, stdout: true, stderr: true }),
      )) as unknown as Readable
      await asking(what, container.start())
      let said = ''
      yield* standardOutput(framed, (text) => (said = (said + text).slice(-2000)))
      const { StatusCode } = (await asking(what, container.wait())) as { StatusCode: number }
      if (!fine.includes(StatusCode))
        throw new UserError(`Reading ${source.name} ended with ${StatusCode}. ${said.trim()}`)
    } finally {
      framed?.destroy()
      // `removeAll` has another try.
      await container.remove({ force: true }).catch(() => {})
    }
  }

  /** For a program that prints nothing. */
  async run(source: Source, argv: string[]): Promise<void> {
    await finished(Readable.from(this.output(source, argv)).resume())
  }

  /** Also what a process that was killed has left. */
  async removeAll(): Promise<void> {
    const { api } = this.docker
    const filters = { label: [`${READER_LABEL}=${this.stack}`] }
    for (const { Id } of await this.docker.list(filters))
      await asking('remove a reader of volumes', api.getContainer(Id).remove({ force: true }).catch(ifFound))
    for (const { Id } of await asking('list its images', api.listImages({ filters })))
      await asking('remove the image that reads volumes', api.getImage(Id).remove().catch(ifFound))
    this.image = undefined
  }
}
