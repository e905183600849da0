// One pass with no stack: hosts in; the output, the overrides' copies and the user's command out.
import { existsSync, rmSync, writeFileSync } from 'node:fs'
import { messageOf } from '../../errors.js'
import { activatedAddresses } from '../../system/process/activation.js'
import { holds } from '../../system/files.js'
import { type Log, warnOnce } from '../../system/log.js'
import type { Template, TemplateData } from '../../template/data.js'
import { runCommand } from './command.js'
import { OverrideCopies, writeOutput } from './output.js'
import { addPermissions } from '../scan/permissions.js'
import { type Host, isGone } from '../scan/directory.js'
import { byHostName, type Entry, entryOf, settingsParser } from './hosts.js'

export interface TemplateOutputs {
  output: string
  overrideDir?: string
  permissions?: number
  command?: string[]
  commandTimeout: number
  launch?: string[]
  /** Exists from a change until the command has succeeded, so that a crash or a failure does not lose the run. */
  owedFile?: string
}

const ENV_PREFIX = 'SOCKETGEN_'

function environmentData(): Pick<TemplateData, 'Env' | 'ListenAddrs' | 'SocketActivated'> {
  const ours = Object.entries(process.env).filter(([name]) => name.startsWith(ENV_PREFIX))
  const listed = (process.env.LISTEN_ADDRS || process.env.LISTEN_ADDR || '').split(/\s+/).filter(Boolean)
  const activated = listed.length > 0 ? [] : activatedAddresses()
  return {
    Env: new Map(ours.map(([name, value = '']) => [name.slice(ENV_PREFIX.length), value])),
    ListenAddrs: [...listed, ...activated],
    SocketActivated: activated.length > 0,
  }
}

export class TemplateReconciler {
  private readonly environment = environmentData()
  private readonly entries = new WeakMap<Host, Entry | string>()
  private readonly copies?: OverrideCopies
  private readonly report: (warnings: string[]) => void
  private owed: boolean
  private started = false

  constructor(
    private readonly outputs: TemplateOutputs,
    private readonly template: () => Template,
    private readonly fileExists: (path: string) => boolean,
    private readonly log: Log,
  ) {
    this.copies = outputs.overrideDir ? new OverrideCopies(outputs.overrideDir) : undefined
    this.report = warnOnce(log)
    this.owed = outputs.owedFile !== undefined && existsSync(outputs.owedFile)
  }

  readonly reconcile = async (hosts: Host[]): Promise<boolean> => {
    const { output, command, commandTimeout } = this.outputs
    const warnings: string[] = []
    const named = byHostName(await this.read(hosts, warnings), warnings)
    const Hosts: TemplateData['Hosts'] = new Map()
    const copies = new Map<string, Buffer>()
    for (const [name, { host, view, copies: own }] of named) {
      Hosts.set(name, view)
      if (!this.copies && host.overrides.length > 0)
        warnings.push(`The overrides in ${JSON.stringify(host.path)} are ignored. Add --override-dir to use them.`)
      for (const [path, bytes] of own) copies.set(path, bytes)
    }

    // The template may ask whether a copy exists, so new ones come first. Old ones go once the output is rid of them.
    let changed = this.copies?.add(copies, () => this.setOwed(true), warnings) ?? false
    const warn = (text: string) => warnings.push(text)
    const text = Buffer.from(this.template()({ ...this.environment, Hosts, fileExists: this.fileExists, warn }))
    this.report(warnings)
    if (!holds(output, text)) {
      this.setOwed(true)
      writeOutput(output, text)
      this.log.info(`Wrote ${output}, for ${Hosts.size} ${Hosts.size === 1 ? 'host' : 'hosts'}.`)
      changed = true
    }
    if (this.copies?.keepOnly(copies, () => this.setOwed(true))) changed = true
    const beforeLaunch = this.outputs.launch !== undefined && !this.started
    this.started = true
    if (command && this.owed) {
      await runCommand(command, commandTimeout).catch((error: unknown) => {
        if (!beforeLaunch) throw error
        this.log.info(`${messageOf(error)} That is usual before --launch, which reads the new output anyway.`)
      })
    }
    this.setOwed(false)
    return changed
  }

  private setOwed(owed: boolean): void {
    const { owedFile, command } = this.outputs
    if (owed === this.owed) return
    this.owed = owed
    if (!owedFile || !command) return
    if (owed) writeFileSync(owedFile, '')
    else rmSync(owedFile, { force: true })
  }

  private async read(hosts: Host[], warnings: string[]): Promise<Entry[]> {
    const parseSettings = hosts.some((host) => host.settings) ? await settingsParser() : undefined
    const entries: Entry[] = []
    for (const host of hosts) {
      let entry = this.entries.get(host)
      if (!entry) {
        this.openSockets(host)
        this.entries.set(host, (entry = entryOf(host, this.outputs.overrideDir, parseSettings)))
      }
      if (typeof entry === 'string') warnings.push(entry)
      else entries.push(entry)
    }
    return entries
  }

  private openSockets(host: Host): void {
    const { permissions } = this.outputs
    if (!permissions) return
    for (const socket of host.sockets) {
      try {
        addPermissions(host, socket, permissions)
      } catch (error) {
        if (!isGone(error)) this.log.warn(`The mode of ${host.path}/${socket} cannot be changed: ${messageOf(error)}`)
      }
    }
  }
}
