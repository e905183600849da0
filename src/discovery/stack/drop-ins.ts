// Keeps the watcher's drop-ins, and the units that they configure, in step with the discovered hosts.
import { rmSync } from 'node:fs'
import { dirname, join } from 'node:path'
import { ownerOf, serialise } from '../../quadlet/text/serialise.js'
import { DROP_IN, portDropIns, tcpDropIns, tcpSocketUnit } from '../../quadlet/stack/watcher.js'
import type { Layout } from '../../stack/paths/layout.js'
import type { Plan } from '../../stack/plans/proxy.js'
import type { TcpTarget } from '../../stack/plans/route.js'
import { listDirectory, readIfExists, removeIfEmpty, writeAtomically } from '../../system/files.js'
import { Systemd } from '../../system/systemd/manager.js'
import { isInstalled } from './nginx.js'

/** The text of each of a stack's drop-ins, by its path from the drop-in directory. */
export function installedDropIns({ name, dropInDir }: Layout): Map<string, string> {
  const files = listDirectory(dropInDir).filter((entry) => entry.startsWith(`${name}-`) && entry.endsWith('.d'))
  const texts = files.map((dir) => [join(dir, DROP_IN), readIfExists(join(dropInDir, dir, DROP_IN)) ?? ''] as const)
  return new Map(texts.filter(([, text]) => ownerOf(text) === name))
}

export function removeDropIn({ dropInDir }: Layout, file: string): void {
  rmSync(join(dropInDir, file), { force: true })
  removeIfEmpty(dirname(join(dropInDir, file)))
}

export const unitOfDropIn = (file: string): string => dirname(file).replace(/\.d$/, '')

export class DropIns {
  /** The extra ports of the proxy's socket. */
  ports: number[]
  private readonly layout: Layout
  private readonly systemd?: Systemd
  private written: Map<string, string>
  /** Units whose drop-ins systemd has yet to act on. It is on disk too, in case the watcher dies first. */
  private readonly owed: Set<string>
  private readonly owedFile: string
  /** The bridges' sockets that are known to be open. */
  private readonly open = new Set<string>()

  constructor(private readonly plan: Plan) {
    this.layout = plan.layout
    this.systemd = isInstalled(this.layout) ? new Systemd(this.layout.scope) : undefined
    this.written = installedDropIns(this.layout)
    const socket = this.written.get(`${this.layout.name}-proxy.socket.d/${DROP_IN}`) ?? ''
    this.ports = [...socket.matchAll(/^ListenStream=(\d+)$/gm)].map(([, port]) => Number(port))
    this.owedFile = join(this.layout.runtimeDir, 'owed-units')
    this.owed = new Set(readIfExists(this.owedFile)?.split('\n').filter(Boolean))
  }

  /** Resolves to whether anything changed. New ports still need `reopenPorts`, once the config has them too. */
  async apply(targets: TcpTarget[], ports: number[]): Promise<boolean> {
    const { layout, systemd } = this
    const units = [...targets.flatMap((target) => tcpDropIns(layout, target)), ...portDropIns(this.plan, ports)]
    const wanted = new Map(units.map((unit) => [unit.file, serialise(unit, layout.name)]))
    const changed = [...new Set([...wanted.keys(), ...this.written.keys()])].filter(
      (file) => wanted.get(file) !== this.written.get(file),
    )
    if (systemd && changed.length > 0) {
      for (const file of changed) this.owed.add(unitOfDropIn(file))
      this.saveOwed()
    }
    const bridges = [...this.owed].filter((unit) => unit.includes('@'))
    const sockets = [...new Set(bridges.map((unit) => unit.replace(/\.service$/, '.socket')))]
    // Stopping a socket stops its bridge too, and has to come while its drop-in is still there.
    await systemd?.attempt('stop', sockets)
    for (const socket of sockets) this.open.delete(socket)
    for (const file of changed) {
      const text = wanted.get(file)
      if (text === undefined) removeDropIn(layout, file)
      else writeAtomically(join(layout.dropInDir, file), text)
    }
    this.written = wanted
    this.ports = ports
    if (this.owed.size > 0) {
      await systemd?.reload()
      for (const unit of bridges) this.owed.delete(unit)
      this.saveOwed()
    }
    return changed.length > 0
  }

  /** Resolves to a warning for each bridge that systemd could not open. The next call tries those again. */
  async openBridges(targets: TcpTarget[]): Promise<string[]> {
    const { layout, systemd, open } = this
    if (!systemd) return []
    const closed = targets.map(({ instance }) => tcpSocketUnit(layout, instance)).filter((unit) => !open.has(unit))
    const result = await systemd.attempt('start', closed)
    const states = result?.status ? await systemd.show(closed, 'ActiveState') : undefined
    const failed = states ? closed.filter((unit) => states.get(unit)?.ActiveState !== 'active') : []
    for (const unit of closed) if (!failed.includes(unit)) open.add(unit)
    return failed.map(
      (unit) => `${unit} did not start, so its host is down. To see why: systemctl ${systemd.flag} status ${unit}`,
    )
  }

  /** systemd opens a socket unit's ports only when it starts, and only while its service is stopped. */
  async reopenPorts(): Promise<void> {
    if (this.owed.size === 0) return
    const stem = `${this.layout.name}-proxy`
    // This clears its count of starts: at the sixth in ten seconds, systemd would close every port.
    // Lifting the limit in its unit instead would make an upgrade close the socket, and lose requests.
    await this.systemd?.attempt('reset-failed', [`${stem}.socket`])
    await this.systemd?.ctl('restart', [`${stem}.socket`, `${stem}.service`])
    this.owed.clear()
    this.saveOwed()
  }

  private saveOwed(): void {
    if (this.owed.size > 0) writeAtomically(this.owedFile, [...this.owed].join('\n'))
    else rmSync(this.owedFile, { force: true })
  }
}
