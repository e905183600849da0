// `podman build`.
import { mkdtempSync, writeFileSync } from 'node:fs'
import { basename, join } from 'node:path'
import { UserError } from '../../errors.js'
import { run } from '../process/run.js'

export interface Build {
  /** The image's names. */
  tags: string[]
  context: string
  /** With `text`, only its last part counts, since podman preprocesses a file that ends in ".in". */
  file?: string
  text?: string
  /** In place of the context's ignore file. */
  ignored?: string
  format: 'docker' | 'oci'
  target?: string
  platform?: string
  network?: string
  shmSize?: number
  noCache?: boolean
  pull?: boolean
  quiet?: boolean
  args: Record<string, string>
  labels: Record<string, string>
  contexts: Record<string, string>
  ulimits: Record<string, string>
  secrets: [id: string, content: Buffer][]
  ssh: string[]
  hosts: string[]
}

/** What podman has to read from files is written below `scratch`. */
export async function build(wanted: Build, scratch: string): Promise<void> {
  const { tags, context, text, ignored } = wanted
  function written(name: string, content: string | Buffer): string {
    const path = join(mkdtempSync(join(scratch, 'file-')), name)
    writeFileSync(path, content, { mode: 0o600 })
    return path
  }
  const pairs = (map: Record<string, string>) => Object.entries(map).map(([name, value]) => `${name}=${value}`)
  const values = {
    tag: tags,
    format: wanted.format,
    pull: wanted.pull ? 'newer' : 'missing',
    file: text === undefined ? wanted.file : written(basename(wanted.file ?? 'Dockerfile'), text),
    ignorefile: ignored && written('ignored', ignored),
    target: wanted.target,
    platform: wanted.platform,
    network: wanted.network,
    'shm-size': wanted.shmSize,
    'no-cache': wanted.noCache,
    quiet: wanted.quiet,
    'build-arg': pairs(wanted.args),
    label: pairs(wanted.labels),
    'build-context': pairs(wanted.contexts),
    ulimit: pairs(wanted.ulimits),
    secret: wanted.secrets.map(([id, content]) => `id=${id},type=file,src=${written('secret', content)}`),
    ssh: wanted.ssh,
    'add-host': wanted.hosts,
  }
  const flags = Object.entries(values).flatMap(([flag, given]) =>
    [given].flat().flatMap((value) => (value ? `--${flag}=${value}` : [])),
  )
  // Its output is progress, so all of it goes to standard error.
  const { status } = await run(['podman', 'build', '--layers', ...flags, '--', context], {
    stdio: ['ignore', wanted.quiet ? 'ignore' : 2, 2],
  })
  if (status !== 0)
    throw new UserError(`${tags[0]} could not be built, so nothing has been changed. The cause is above.`)
}
