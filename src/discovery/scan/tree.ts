// The watched directories, kept in memory so that a change costs only a look at what changed.
// chokidar would take three times the memory and ten times as long at 10,000 directories, so this uses fs.watch.
import { type FSWatcher, lstatSync, realpathSync, statSync } from 'node:fs'
import { basename, dirname, normalize, resolve } from 'node:path'
import { ifPossible } from '../../system/if-possible.js'
import { Inotify } from './inotify.js'
import { type Host, isAttachment, isGarbled, isHostFile, type Folder, scanDirectory } from './directory.js'

// Watches are the user's to share, so no one host may use them all.
const MAX_DEPTH = 8
const MAX_BELOW_HOST = 100
const MAX_BELOW_TOP = 50_000

interface Directory extends Folder {
  depth: number
  parent?: Directory
  /** How many directories are open below it, at any depth. */
  below: number
  children?: Map<string, Directory>
  host?: Host
  watcher?: FSWatcher
  closed?: boolean
}

interface Root {
  path: string
  top?: Directory
  /** On each directory above it, since any of them may be missing, removed or renamed. */
  guards: FSWatcher[]
}

const isDirectory = (path: string, stat = lstatSync) => ifPossible(() => stat(path).isDirectory()) ?? false

const WRITE_MS = 100

/** `echo … > host` empties the file a moment before it fills it. */
const isBeingWritten = ({ address, settings, overrides }: Host) =>
  [address, settings, ...overrides].some(
    (file) => file?.bytes.length === 0 && Math.abs(Date.now() - file.modified) < WRITE_MS,
  )

export interface TreeOptions {
  /** A symlink directly in a watched directory may lead to a host. A stack's proxy could not follow it. */
  followTopLinks?: boolean
}

export class Tree {
  private readonly roots: Root[]
  private readonly staleRoots: Set<Root>
  /** The names in each directory that events have mentioned. */
  private staleNames = new Map<Directory, Set<string>>()
  /** Why some directories below these were not read. */
  private readonly limited = new Map<Directory, string>()
  private readonly inotify?: Inotify

  /** With no `onEvent`, nothing is watched. */
  constructor(
    paths: string[],
    private readonly options: TreeOptions = {},
    private readonly onEvent?: () => void,
  ) {
    const distinct = new Map(paths.map((path) => [resolve(path), normalize(path).replace(/(?<=.)\/$/, '')]))
    this.roots = [...distinct.values()].map((path) => ({ path, guards: [] }))
    this.staleRoots = new Set(this.roots)
    if (onEvent) this.inotify = new Inotify(() => this.invalidate())
  }

  /** Catches up with the disk. Returns whether any host may have changed. */
  refresh(): boolean {
    let changed = this.staleRoots.size > 0
    for (const root of this.staleRoots) this.openRoot(root)
    this.staleRoots.clear()
    const stale = this.staleNames
    this.staleNames = new Map()
    for (const [directory, names] of stale) {
      if (!directory.closed && this.update(directory, names)) changed = true
    }
    return changed
  }

  /** Forgets all that is known, for when events may have been lost. */
  invalidate(): void {
    for (const root of this.roots) this.staleRoots.add(root)
    this.onEvent?.()
  }

  /** The kernel's reason, if it would not watch some directory. */
  get unwatched(): string | undefined {
    return this.inotify?.refused.values().next().value
  }

  get warnings(): string[] {
    return [...this.limited].map(([{ path }, limit]) => `${JSON.stringify(path)} has ${limit}. The rest are not read.`)
  }

  /** Parents come before their children. A watched directory is not a host itself. */
  hosts(): Host[] {
    const hosts: Host[] = []
    const collect = ({ children }: Directory) => {
      for (const child of children?.values() ?? []) {
        if (child.host) hosts.push(child.host)
        if (child.children) collect(child)
      }
    }
    const tops = this.roots.flatMap(({ top }) => top ?? [])
    // Where one watched directory lies inside another, a host belongs to the inner one.
    for (const top of tops.sort((a, b) => b.realPath.split('/').length - a.realPath.split('/').length)) collect(top)
    if (tops.length < 2) return hosts
    const seen = new Set<string>()
    return hosts.filter(({ realPath }) => !seen.has(realPath) && seen.add(realPath))
  }

  close(): void {
    for (const root of this.roots) this.closeRoot(root)
  }

  private closeRoot(root: Root): void {
    for (const guard of root.guards.splice(0)) guard.close()
    if (root.top) this.closeDirectory(root.top)
    root.top = undefined
  }

  private openRoot(root: Root): void {
    this.closeRoot(root)
    const above: string[] = []
    for (let path = resolve(root.path); path !== '/'; path = dirname(path)) above.unshift(path)
    for (const path of above) {
      const guard = this.inotify?.watch(dirname(path), (event, name) => {
        if (event !== 'rename' || name !== basename(path)) return
        this.staleRoots.add(root)
        this.onEvent?.()
      })
      if (guard) root.guards.push(guard)
    }
    if (!isDirectory(root.path, statSync)) return
    const realPath = realpathSync(root.path)
    root.top = this.open({ name: basename(realPath), path: root.path, realPath, relative: '', depth: 0, below: 0 })
  }

  /** Watches before it reads, so that nothing falls between the two. */
  private open(directory: Directory): Directory {
    directory.watcher = this.inotify?.watch(directory.path, (event, name) => this.notice(directory, event, name))
    const { directories, links, host } = scanDirectory(directory)
    this.accept(directory, host)
    for (const name of directories) this.openChild(directory, name)
    for (const name of links) this.openLink(directory, name)
    return directory
  }

  private openLink(parent: Directory, name: string): Directory | undefined {
    const path = `${parent.path}/${name}`
    if (!this.options.followTopLinks || parent.depth > 0 || !isDirectory(path, statSync)) return undefined
    return this.openChild(parent, name, realpathSync(path))
  }

  private openChild(parent: Directory, name: string, realPath?: string): Directory | undefined {
    if (!this.makeRoom(parent)) return undefined
    const path = parent.path === '.' ? name : `${parent.path}/${name}`
    const child = this.open({
      name,
      path,
      realPath: realPath ?? (parent.realPath === parent.path ? path : `${parent.realPath}/${name}`),
      relative: parent.relative ? `${parent.relative}/${name}` : name,
      depth: parent.depth + 1,
      parent,
      below: 0,
    })
    parent.children ??= new Map()
    parent.children.set(name, child)
    return child
  }

  /** Counts one more directory below `parent`, unless that would pass a limit. */
  private makeRoom(parent: Directory): boolean {
    for (let above: Directory | undefined = parent; above && above.depth > 0; above = above.parent) {
      const most = above.host ? MAX_BELOW_HOST : MAX_BELOW_TOP
      const tooDeep = above.depth === 1 && parent.depth === MAX_DEPTH
      if (!tooDeep && above.below < most) continue
      this.limited.set(above, tooDeep ? `over ${MAX_DEPTH} levels of directories` : `over ${most} directories below it`)
      return false
    }
    for (let above: Directory | undefined = parent; above; above = above.parent) above.below++
    return true
  }

  private closeDirectory(directory: Directory): void {
    directory.closed = true
    directory.watcher?.close()
    this.inotify?.refused.delete(directory.path)
    this.limited.delete(directory)
    for (let above = directory.parent; above; above = above.parent) above.below--
    for (const child of directory.children?.values() ?? []) this.closeDirectory(child)
  }

  private notice(directory: Directory, event: string, name: string): void {
    // Writes to a service's other files, such as a log, are of no interest.
    if (event === 'change' && !isHostFile(name) && !isAttachment(name) && !directory.host?.sockets.includes(name))
      return
    const names = this.staleNames.get(directory) ?? new Set()
    this.staleNames.set(directory, names.add(name))
    this.onEvent?.()
  }

  private update(directory: Directory, names: Set<string>): boolean {
    const matters = (child?: Directory) => Boolean(child?.host ?? child?.children)
    let changed = false
    for (const name of names) {
      // A directory of the same name may be a new one, so it is always opened afresh.
      const old = directory.children?.get(name)
      if (old) this.closeDirectory(old)
      directory.children?.delete(name)
      const isChild = isGarbled(name)
        ? scanDirectory(directory).directories.includes(name)
        : !isHostFile(name) && isDirectory(`${directory.path}/${name}`)
      if (matters(isChild ? this.openChild(directory, name) : this.openLink(directory, name)) || matters(old))
        changed = true
    }
    if (directory.depth === 0) return changed
    const before = directory.host
    this.accept(directory, scanDirectory(directory).host)
    return changed || directory.host !== before
  }

  private accept(directory: Directory, host: Host | undefined): void {
    if (!this.onEvent || !host || !isBeingWritten(host)) directory.host = host
    else setTimeout(() => this.notice(directory, 'rename', 'host'), WRITE_MS).unref()
  }
}
