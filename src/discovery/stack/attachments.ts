// Certificates, keys and htpasswd files, copied to where the proxy can read them.
// Each is named by its content, so a config and the files that it names can never be out of step.
import { chownSync, existsSync, rmSync } from 'node:fs'
import { join } from 'node:path'
import { digest } from '../../digest.js'
import type { Attach } from '../../proxy/location.js'
import type { Layout } from '../../stack/paths/layout.js'
import { NOBODY } from '../../stack/plans/proxy.js'
import { listDirectory, makeDirectory, writeAtomically } from '../../system/files.js'

export class Attachments {
  readonly dir: string
  private readonly paths = new Map<string, string>()
  private previous = new Set<string>()

  constructor(
    private readonly layout: Layout,
    name = 'attached',
  ) {
    this.dir = join(layout.proxyDir, name)
  }

  readonly attach: Attach = (content, extension) => {
    let path = this.paths.get(content)
    if (path) return path
    path = join(this.dir, `${digest(content).slice(0, 24)}.${extension}`)
    makeDirectory(this.dir, 0o755)
    if (!existsSync(path)) writeAtomically(path, content, { mode: 0o600, durable: true })
    if (this.layout.scope === 'system') chownSync(path, NOBODY, NOBODY)
    this.paths.set(content, path)
    return path
  }

  /** Keeps those of the config before this one too, since its workers may still be reading them. */
  keepOnly(config: string): void {
    const files = listDirectory(this.dir)
    if (files.length === 0) return
    const current = new Set(config.match(/\b[\da-f]{24}\.\w+/g))
    const stale = new Set(
      files.filter((file) => !current.has(file) && !this.previous.has(file)).map((file) => join(this.dir, file)),
    )
    for (const path of stale) rmSync(path, { force: true })
    for (const [content, path] of this.paths) if (stale.has(path)) this.paths.delete(content)
    this.previous = current
  }
}
