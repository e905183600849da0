// The archive: one plain tar. A tar entry needs its size first, so each stream is stored in parts, NAME.000000 and on.
import { createHash } from 'node:crypto'
import { createReadStream } from 'node:fs'
import { Readable } from 'node:stream'
import tar from 'tar-stream'
import { z } from 'zod'
import { digest } from '../digest.js'
import { InputError, messageOf } from '../errors.js'
import { ifPossible } from '../system/if-possible.js'

const PART = 16 * 2 ** 20
const MANIFEST = 'manifest.json'
const SEAL = 'manifest.sha256'

/** Below the place that it is restored to. */
const relativePath = z
  .string()
  .refine((path) => !path.includes('\0') && path.split('/').every((part) => !/^\.{0,2}$/.test(part)))

const item = z.object({
  /** "file" and "bind" lie in the stack's folder, and "state" in its state directory. */
  kind: z.enum(['file', 'state', 'volume', 'bind', 'dump']),
  /** A path, a volume's name, or a service. */
  name: relativePath,
  /** Where it was, if that is outside the stack's folder. */
  from: z.string().optional(),
  /** A bind mount that is one file. */
  single: z.boolean().optional(),
  size: z.number(),
  sha256: z.string(),
})

const imageDigest = z.string().regex(/^\w+:[\da-f]+$/)

const manifest = z.object({
  format: z.literal(1),
  stack: z.string().regex(/^[a-z0-9][a-z0-9-]*$/),
  created: z.string(),
  writtenBy: z.string(),
  /** Where the stack file was. Nothing is written there. */
  folder: z.string().startsWith('/'),
  stackFile: relativePath,
  images: z.record(z.string(), z.object({ id: z.string().regex(/^[\da-f]+$/), digest: imageDigest.optional() })),
  /** The images' own volumes that the stack had to name. */
  volumes: z.record(z.string(), z.array(z.string())).optional(),
  /** The jobs with `start: once` whose work is in the data. */
  done: z.array(z.string()),
  items: z.array(item),
  leftOut: z.array(z.string()),
})

export type Item = z.output<typeof item>
export type Manifest = z.output<typeof manifest>
export type Label = Omit<Item, 'size' | 'sha256'>

const stemOf = ({ kind, name }: Label) => `${kind}s/${name}${kind === 'volume' || kind === 'bind' ? '.tar' : ''}`
const partName = (label: Label, part: number) => `${stemOf(label)}.${String(part).padStart(6, '0')}`

export class ArchiveWriter {
  readonly stream = tar.pack()
  readonly items: Item[] = []

  async add(label: Label, content: AsyncIterable<Buffer> | Iterable<Buffer>): Promise<void> {
    const hash = createHash('sha256')
    let [chunks, held, size, part] = [[] as Buffer[], 0, 0, 0]
    const flush = async () => {
      await this.entry(partName(label, part++), chunks)
      ;[chunks, held] = [[], 0]
    }
    for await (const chunk of content) {
      hash.update(chunk)
      chunks.push(chunk)
      size += chunk.length
      if ((held += chunk.length) >= PART) await flush()
    }
    if (held > 0 || part === 0) await flush()
    this.items.push({ ...label, size, sha256: hash.digest('hex') })
  }

  /** The manifest comes last, so an archive that has one is whole. */
  async finish(about: Omit<Manifest, 'format' | 'items'>): Promise<void> {
    const text = `${JSON.stringify({ format: 1, ...about, items: this.items }, null, 2)}\n`
    await this.entry(MANIFEST, [Buffer.from(text)])
    await this.entry(SEAL, [Buffer.from(`${digest(text)}  ${MANIFEST}\n`)])
    this.stream.finalize()
  }

  private entry(name: string, chunks: Buffer[]): Promise<void> {
    const size = chunks.reduce((sum, { length }) => sum + length, 0)
    return new Promise((resolve, reject) => {
      const sink = this.stream.entry({ name, size, mode: 0o600 }, (error) => (error ? reject(error) : resolve()))
      Readable.from(chunks).pipe(sink.on('error', reject))
    })
  }
}

async function* entriesOf(file: string): AsyncGenerator<[name: string, content: AsyncIterable<Buffer>]> {
  const reader = tar.extract()
  const source = createReadStream(file, { highWaterMark: 2 ** 20 }).on('error', (error) => reader.destroy(error))
  try {
    for await (const entry of source.pipe(reader)) {
      if (entry.header.type !== 'file') throw new Error(`${entry.header.name} is not a plain file`)
      yield [entry.header.name, entry]
      entry.resume()
    }
  } finally {
    source.destroy()
  }
}

/** The content of each of these items. Take all of one before asking for the next. */
export async function* contentsOf(file: string, items: Item[]): AsyncGenerator<[Item, AsyncIterable<Buffer>]> {
  const entries = entriesOf(file)
  let next = await entries.next()
  async function* partsOf(label: Label): AsyncGenerator<Buffer> {
    for (let part = 0; !next.done && next.value[0] === partName(label, part); part++, next = await entries.next())
      yield* next.value[1]
  }
  const firsts = new Map(items.map((each) => [partName(each, 0), each]))
  while (!next.done && firsts.size > 0) {
    const [name] = next.value
    const found = firsts.get(name)
    if (found && firsts.delete(name)) yield [found, partsOf(found)]
    else next = await entries.next()
  }
  await entries.return(undefined)
}

const LARGEST_MANIFEST = 64 * 2 ** 20

async function survey(file: string) {
  const streams = new Map<string, { hash: ReturnType<typeof createHash>; parts: number }>()
  const texts = new Map([MANIFEST, SEAL].map((name) => [name, [] as Buffer[]]))
  let [kept, last] = [0, '']
  for await (const [name, content] of entriesOf(file)) {
    const [, stem = name, part = '0'] = /^(.*)\.(\d{6,})$/s.exec(name) ?? []
    const stream = streams.get(stem) ?? { hash: createHash('sha256'), parts: 0 }
    if (Number(part) !== stream.parts++ || (stream.parts > 1 && stem !== last))
      throw new Error(`${name} is out of place`)
    streams.set((last = stem), stream)
    for await (const chunk of content) {
      stream.hash.update(chunk)
      if (texts.has(name) && (kept += chunk.length) < LARGEST_MANIFEST) texts.get(name)?.push(chunk)
    }
  }
  const [text = '', seal = ''] = [...texts.values()].map((chunks) => Buffer.concat(chunks).toString())
  return { text, seal, sums: new Map([...streams].map(([stem, { hash }]) => [stem, hash.digest('hex')])) }
}

/** Reads all of it. Throws unless it is whole, unaltered, and holds just what its manifest lists. */
export async function verifyArchive(file: string, shown = file): Promise<Manifest> {
  const refuse = (why: string) =>
    new InputError(`${shown} ${why} Nothing has been changed. Use another copy of the backup.`)
  const { text, seal, sums } = await survey(file).catch((error: unknown) => {
    throw refuse(`is cut short, damaged, or no backup of socket-gen: ${messageOf(error).replace(/[.?]$/, '')}.`)
  })
  if (!text || !seal) throw refuse('has no manifest, so it is cut short, or no backup of socket-gen.')
  if (!seal.startsWith(digest(text))) throw refuse('has been altered: its manifest does not match its checksum.')
  const value = ifPossible(() => JSON.parse(text) as { format?: unknown } | null)
  if (Number(value?.format) > 1) throw new InputError(`${shown} is from a newer socket-gen. Upgrade this one.`)
  const { data, error } = manifest.safeParse(value === undefined ? {} : value)
  if (!data) throw refuse(`has a manifest that cannot be used, at ${error.issues[0]?.path.join('.')}.`)
  for (const each of data.items)
    if (sums.get(stemOf(each)) !== each.sha256 || !sums.delete(stemOf(each)))
      throw refuse(`has been altered: ${stemOf(each)} does not match its checksum.`)
  const extra = [...sums.keys()].find((name) => name !== MANIFEST && name !== SEAL)
  if (extra !== undefined) throw refuse(`has been altered: its manifest does not list ${JSON.stringify(extra)}.`)
  return data
}
