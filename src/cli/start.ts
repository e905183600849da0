// Loads the bundle with the code that V8 compiled on an earlier run. Node does that itself only from version 22 on.
// It imports nothing of ours, since all of that is what it loads.
import * as fs from 'node:fs'
import { createRequire } from 'node:module'
import { dirname, join, resolve } from 'node:path'
import { fileURLToPath } from 'node:url'
import { Script } from 'node:vm'

type Chunk = { script: Script; module: { exports: unknown } }
type Wrapper = (exports: unknown, require: (id: string) => unknown, module: object, file: string, dir: string) => void

/** The first line of a cache file. The chunks' code follows it, in this order. */
interface Index {
  stamp: string
  sizes: [file: string, bytes: number][]
}

const BUNDLE = dirname(fileURLToPath(import.meta.url))
const MAIN = join(BUNDLE, 'main.cjs')
/** A process that is still there after this long is one that stays. */
const STAYS_MS = 3000

/** In memory, so it is never left over or half on disk, and where nobody else can put code. */
function cacheDirectory(): string | undefined {
  const uid = process.geteuid?.()
  const runtime = uid === 0 ? '/run' : `/run/user/${uid}`
  const stats = fs.statSync(runtime, { throwIfNoEntry: false })
  return stats && stats.uid === uid && !(stats.mode & 0o022) ? join(runtime, 'node-code-cache') : undefined
}

function readCache(file: string, stamp: string): Map<string, Buffer> {
  const bytes = fs.readFileSync(file)
  let at = bytes.indexOf('\n') + 1
  const index = JSON.parse(bytes.toString('utf8', 0, at)) as Index
  return new Map(
    index.stamp === stamp ? index.sizes.map(([name, size]) => [name, bytes.subarray(at, (at += size))]) : [],
  )
}

function writeCache(file: string, stamp: string, code: Map<string, Buffer>): void {
  const index: Index = { stamp, sizes: [...code].map(([name, bytes]) => [name, bytes.length]) }
  const draft = `${file}.${process.pid}`
  fs.mkdirSync(dirname(file), { recursive: true, mode: 0o700 })
  try {
    fs.writeFileSync(draft, Buffer.concat([Buffer.from(`${JSON.stringify(index)}\n`), ...code.values()]))
    fs.renameSync(draft, file)
  } finally {
    fs.rmSync(draft, { force: true })
  }
}

/** No command depends on the cache. */
function ifPossible<Result>(work: () => Result): Result | undefined {
  try {
    return work()
  } catch {
    return undefined
  }
}

const isCommand = (word = '') =>
  /^(gateway|metrics)$/.test(word) || (/^\w+$/.test(word) && fs.existsSync(join(BUNDLE, `commands/${word}.cjs`)))

export function start(args: string[]): Promise<void> {
  // Each command has its own, since V8 keeps only the functions that have run.
  const command = isCommand(args[0]) ? args[0] : 'other'
  const directory = ifPossible(cacheDirectory)
  const cache = directory && join(directory, `sg-${command}`)
  // V8 itself compares only the length of the source.
  const stamp = [process.execPath, process.versions.v8, MAIN, fs.statSync(MAIN).ctimeMs].join()
  const code = (cache && ifPossible(() => readCache(cache, stamp))) || new Map<string, Buffer>()
  const chunks = new Map<string, Chunk>()
  const spare = new Map<string, Buffer>()
  const external = createRequire(MAIN)

  function load(file: string): unknown {
    const loaded = chunks.get(file)
    if (loaded) return loaded.module.exports
    const source = spare.get(file)?.toString() ?? fs.readFileSync(file, 'utf8')
    const wrapped = `(function (exports, require, module, __filename, __dirname) {${source}\n})`
    const script = new Script(wrapped, { filename: file, cachedData: code.get(file) })
    const module = { exports: {} }
    chunks.set(file, { script, module })
    const require = (id: string): unknown => {
      // oclif awaits a plugin's command, an ES module that it names by URL. Node 22.11 could not require that.
      if (id.startsWith('file:')) return { then: (done: () => void, fail: () => void) => import(id).then(done, fail) }
      const path = id.startsWith('.') ? resolve(dirname(file), id) : id
      return path.startsWith(`${BUNDLE}/`) ? load(path) : external(path)
    }
    const run = script.runInThisContext() as Wrapper
    run(module.exports, Object.assign(require, external), module, file, dirname(file))
    return module.exports
  }

  function save(): void {
    if (!cache || [...chunks.keys()].every((file) => code.has(file))) return
    for (const [file, { script }] of chunks) code.set(file, script.createCachedData())
    writeCache(cache, stamp, code)
  }

  /** An upgrade would take away the chunks that it has yet to load. */
  function keepSpares(): void {
    for (const name of fs.readdirSync(BUNDLE)) {
      const file = join(BUNDLE, name)
      if (name.endsWith('.cjs') && !chunks.has(file)) spare.set(file, fs.readFileSync(file))
    }
  }

  process.once('exit', () => ifPossible(save))
  setTimeout(() => [save, keepSpares].forEach(ifPossible), STAYS_MS).unref()
  return (load(MAIN) as typeof import('./main.js')).main(args)
}
