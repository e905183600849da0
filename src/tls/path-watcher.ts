// chokidar follows a symlink once. certbot and Kubernetes renew by repointing a link in the middle of a chain.
import { type FSWatcher, readlinkSync, watch } from 'node:fs'
import { join } from 'node:path'
import { codeOf, messageOf } from '../errors.js'
import type { Log } from '../system/log.js'
import { ifPossible } from '../system/if-possible.js'

const MOST_LINKS = 40
/** Long enough for a certificate and its key to be copied one after the other. */
const SETTLE = 200

interface Interest {
  names: Set<string>
  pattern?: RegExp
}

const targetOf = (path: string) => ifPossible(() => readlinkSync(path))

/** Notices a change at any step on the way to some paths, which need not exist. It keeps no process alive. */
export class PathWatcher {
  private watchers: FSWatcher[] = []
  private timer?: NodeJS.Timeout
  private readonly warned = new Set<string>()

  constructor(
    private readonly onChange: () => void,
    private readonly log: Log,
  ) {}

  /** Replaces what is watched with these files, and the entries of `directory` that match `pattern`. */
  follow(directory: string, pattern: RegExp, files: string[] = []): void {
    const interests = new Map<string, Interest>()
    const targets = new Map<string, string | undefined>()
    const interestIn = (dir: string) => interests.get(dir) ?? interests.set(dir, { names: new Set() }).get(dir)!
    const walk = (path: string): string => {
      const steps = path.split('/')
      let [at, links] = ['/', 0]
      for (let step; (step = steps.shift()) !== undefined && links < MOST_LINKS;) {
        interestIn(at).names.add(step)
        const next = join(at, step)
        if (!targets.has(next)) targets.set(next, targetOf(next))
        const target = targets.get(next)
        if (target === undefined) at = next
        else {
          links++
          steps.unshift(...target.split('/'))
          if (target.startsWith('/')) at = '/'
        }
      }
      return at
    }
    interestIn(walk(directory)).pattern = pattern
    files.forEach(walk)

    const previous = this.watchers
    this.watchers = [...interests].flatMap(([dir, interest]) => this.open(dir, interest) ?? [])
    for (const watcher of previous) watcher.close()
  }

  private open(dir: string, { names, pattern }: Interest): FSWatcher | undefined {
    try {
      return watch(dir, { persistent: false }, (_, name) => {
        if (!name || names.has(name) || pattern?.test(name)) this.changed()
      }).on('error', () => this.changed())
    } catch (error) {
      // Its parent is watched, and tells when it appears or opens.
      if (['ENOENT', 'ENOTDIR', 'EACCES'].includes(codeOf(error) ?? '') || this.warned.has(dir)) return undefined
      this.warned.add(dir)
      this.log.warn(`${dir} cannot be watched for certificates: ${messageOf(error)}`)
      return undefined
    }
  }

  private changed(): void {
    this.timer ??= setTimeout(() => {
      this.timer = undefined
      this.onChange()
    }, SETTLE).unref()
  }
}
