// The running proxy, as the watcher deals with it.
import { existsSync, mkdirSync, rmSync, statSync } from 'node:fs'
import { join } from 'node:path'
import { setTimeout as sleep } from 'node:timers/promises'
import { codeOf, InputError, UserError } from '../../errors.js'
import type { ProxyFacts } from '../../proxy/config.js'
import { configArguments, nginxCommand, socketDirs } from '../../quadlet/stack/proxy.js'
import type { Layout } from '../../stack/paths/layout.js'
import type { Plan } from '../../stack/plans/proxy.js'
import { readIfExists, writeAtomically } from '../../system/files.js'
import { kernelFacts } from '../../system/kernel/proc.js'
import { type Result, run } from '../../system/process/run.js'
import { Systemd } from '../../system/systemd/manager.js'

/** Whether `up` has installed the stack. If not, the watcher only writes files, and leaves systemd alone. */
export const isInstalled = (layout: Layout): boolean =>
  existsSync(join(layout.quadletDir, `${layout.name}-proxy.container`))

function complaintIn({ status, stderr }: Result): string | undefined {
  if (status === 0) return undefined
  const complaint = /\[(?:emerg|alert|crit)\] (?:\d+#\d+: )?(.*?)(?: in \/\S+:(\d+))?$/m.exec(stderr)?.[1]
  if (!complaint) throw new UserError(`The proxy's config could not be tested: ${stderr.trim()}`)
  return complaint
}

const versionFile = (layout: Layout) => join(layout.proxyDir, 'nginx-version')

export const machineFacts = (layout: Layout): ProxyFacts => ({
  ...kernelFacts(),
  nginx: readIfExists(versionFile(layout)),
})

export const recordVersion = (layout: Layout, version: string): void => writeAtomically(versionFile(layout), version)

/** podman cannot start inside the watcher's sandbox, so systemd starts it. */
async function testInImage(plan: Plan, config: string): Promise<Result> {
  const candidate = join(plan.layout.proxyDir, `candidate-${process.pid}.conf`)
  const command = nginxCommand(plan, ['-v', '-t', '-q', ...configArguments(candidate)])
  writeAtomically(candidate, config)
  try {
    return await new Systemd(plan.layout.scope).runOutside(command, 120_000)
  } finally {
    rmSync(candidate, { force: true })
  }
}

function versionIn({ stderr }: Result, image: string): string {
  const [, version, minor] = /nginx version: \S+\/(\d+\.(\d+)\.\d+)/.exec(stderr) ?? []
  if (version && !(version.startsWith('1.') && Number(minor) < 22)) return version
  throw new InputError(`proxy.image must have nginx 1.22 or later on its PATH, but ${image} says: ${stderr.trim()}`)
}

/**
 * Asks the proxy's own image for its version, and for its complaint about the config for that version, if it has one.
 * The version seldom changes, so one container usually answers both.
 */
export async function checkInImage(
  plan: Plan,
  configFor: (version?: string) => string,
): Promise<{ version: string; complaint?: string }> {
  const expected = configFor(readIfExists(versionFile(plan.layout)))
  const result = await testInImage(plan, expected)
  const version = versionIn(result, plan.image)
  const config = configFor(version)
  return { version, complaint: complaintIn(config === expected ? result : await testInImage(plan, config)) }
}

export class Nginx {
  private readonly layout: Layout
  private readonly installed: boolean
  private readonly systemd: Systemd
  private readonly unit: string
  /** The directories for which the proxy has been restarted already, so that a restart that does not help is the last. */
  private remounted = ''

  constructor(private readonly plan: Plan) {
    this.layout = plan.layout
    this.installed = isInstalled(plan.layout)
    this.systemd = new Systemd(plan.layout.scope)
    this.unit = `${plan.layout.name}-proxy.service`
  }

  async check(config: string): Promise<string | undefined> {
    if (this.installed) return complaintIn(await testInImage(this.plan, config))
    const prefix = join(this.layout.privateDir, '+check')
    mkdirSync(prefix, { recursive: true })
    writeAtomically(join(prefix, 'nginx.conf'), config)
    const command = ['nginx', '-t', '-q', '-p', prefix, '-e', 'stderr', '-c', 'nginx.conf']
    const env = { NGINX: undefined }
    const result = await run(command, { env, stdio: ['ignore', 'ignore', 'pipe'], timeout: 120_000 })
    // With no nginx on this machine there is also none to harm.
    return result.status === 127 ? undefined : complaintIn(result)
  }

  /** If it does not run, it reads the new config when it starts. */
  async reload(): Promise<void> {
    const pid = await this.master()
    try {
      if (pid) process.kill(pid, 'SIGHUP')
    } catch (error) {
      if (codeOf(error) !== 'ESRCH') throw error
    }
  }

  /** A mount keeps showing the old directory after it is deleted and made again. */
  async remountIfStale(): Promise<void> {
    const pid = this.installed ? ((await this.master()) ?? (await this.masterOnceStarted())) : undefined
    if (!pid) return
    const identity = (path: string) => {
      const stats = existsSync(path) ? statSync(path) : undefined
      return stats && `${stats.dev}:${stats.ino}`
    }
    const stale = socketDirs(this.plan).flatMap((dir) => {
      const real = identity(dir)
      const seen = identity(`/proc/${pid}/root${dir}`)
      return real && seen && real !== seen ? [real] : []
    })
    if (stale.length > 0 && stale.join() !== this.remounted) await this.systemd.ctl('try-restart', [this.unit])
    this.remounted = stale.join()
  }

  /** A container that is starting has its mounts before it has a pid file. */
  private async masterOnceStarted(): Promise<number | undefined> {
    for (const deadline = Date.now() + 30_000; Date.now() < deadline; await sleep(100)) {
      const states = await this.systemd.show([this.unit], 'SubState')
      if (states.get(this.unit)?.SubState !== 'start') break
    }
    return this.master()
  }

  /** Waits out nginx's start: by then it has read the old config, and it cannot take a signal yet. */
  private async master(): Promise<number | undefined> {
    for (const deadline = Date.now() + 30_000; Date.now() < deadline; await sleep(20)) {
      const pid = Number(readIfExists(this.layout.proxyPidFile))
      const title = (pid > 0 && existsSync(`/proc/${pid}`) && readIfExists(`/proc/${pid}/cmdline`)) || ''
      if (!title.includes(this.layout.proxyConfig)) return undefined
      if (title.startsWith('nginx: master process')) return pid
    }
    throw new UserError('The proxy is still starting, so it has not been reloaded.')
  }
}
