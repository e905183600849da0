// One pass of a stack's watcher: hosts in; drop-ins, config and a reload out.
import { rmSync } from 'node:fs'
import { overlap } from '../../addresses.js'
import { messageOf } from '../../errors.js'
import { stored } from '../../installed/stored.js'
import { configRenderer, portsOf, type Render, wantedCertificates } from '../../proxy/config.js'
import { watcherMarks } from '../../stack/paths/layout.js'
import { listenersOf, type Plan } from '../../stack/plans/proxy.js'
import { makeDirectory, writeIfChanged } from '../../system/files.js'
import { whyNotBindable } from '../../system/kernel/proc.js'
import { type Log, warnOnce } from '../../system/log.js'
import { CertificateStore } from '../../tls/store.js'
import { admitProxy } from './admit-proxy.js'
import { Attachments } from './attachments.js'
import { type Claim, readHost, type Reading, type Warn } from './claim.js'
import { settle } from './conflicts.js'
import { DropIns } from './drop-ins.js'
import { machineFacts, Nginx } from './nginx.js'
import { reportOf } from './report.js'
import type { Host } from '../scan/directory.js'
import { hasSlept } from './sleep.js'
import { Vetter } from './check-snippets.js'

const routesOf = (claims: Claim[]) => claims.map((claim) => claim.route)

export class StackReconciler {
  readonly certificates: CertificateStore
  private readonly attachments: Attachments
  private readonly render: Render
  private readonly readings = new WeakMap<Host, Reading>()
  private readonly nginx: Nginx
  private readonly dropIns: DropIns
  private readonly vetter: Vetter
  private readonly report: (warnings: string[]) => void
  private readonly reportBridges: (warnings: string[]) => void
  /** Ports that looked free but that systemd could not bind. */
  private readonly failedPorts = new Set<number>()
  private served = new Set<string>()
  /** An earlier watcher may have died between writing and reloading. */
  private reloadOwed: boolean

  constructor(
    private readonly plan: Plan,
    private readonly log: Log,
  ) {
    const { layout } = plan
    makeDirectory(layout.stateDir, 0o700)
    makeDirectory(layout.proxyDir, 0o755)
    makeDirectory(layout.socketsDir, 0o755)
    this.reloadOwed = !hasSlept(layout)
    this.nginx = new Nginx(plan)
    this.dropIns = new DropIns(plan)
    this.certificates = new CertificateStore(plan, log)
    this.attachments = new Attachments(layout)
    this.render = configRenderer(plan, machineFacts(layout), this.attachments.attach)
    this.vetter = new Vetter((config) => this.nginx.check(config), plan.template !== undefined)
    this.report = warnOnce(log)
    this.reportBridges = warnOnce(log)
  }

  readonly reconcile = async (hosts: Host[]): Promise<boolean> => {
    rmSync(watcherMarks(this.plan.layout).wake, { force: true })
    const schema = hosts.some((host) => host.settings) ? await import('../../stack/schema/host.js') : undefined
    const readings = hosts.map((host) => this.read(host, schema?.parseHostSettings))
    const warnings = new Map<Host, string[]>()
    const warn = ({ host }: { host: Host }, text: string) =>
      void warnings.set(host, [...(warnings.get(host) ?? []), text])
    for (const [i, host] of hosts.entries()) for (const text of readings[i]?.warnings ?? []) warn({ host }, text)
    const asked = readings.flatMap((reading) => reading.claim ?? [])
    const settled = settle(this.plan, asked, new Set(hosts.map((host) => host.path)), warn)
    const wanted = wantedCertificates(this.plan, routesOf(settled))
    const certificateWarnings: string[] = []
    const certificates = await this.certificates.resolve(wanted, (text) => certificateWarnings.push(text))
    const render = (some: Claim[]) => this.render(routesOf(some), certificates)
    const { config, claims } = await this.vetter.vet(this.withUsablePorts(settled, warn), render, warn)
    this.report([...warnings.values(), certificateWarnings].flat())

    const ports = portsOf(routesOf(claims))
    const newPorts = ports.filter((port) => !this.dropIns.ports.includes(port))
    const targets = claims.flatMap((claim) => claim.tcp ?? [])
    const dropInsChanged = await this.dropIns.apply(targets, ports)
    this.reportBridges(await this.dropIns.openBridges(targets))
    // Not synced, which would delay every change: after a power cut, the watcher's first pass writes it again.
    const wrote = writeIfChanged(this.plan.layout.proxyConfig, config)
    this.reloadOwed ||= wrote
    try {
      await this.dropIns.reopenPorts()
    } catch (error) {
      if (newPorts.length === 0) throw error
      // The proxy is down until this port is given up.
      this.log.error(messageOf(error))
      for (const port of newPorts) this.failedPorts.add(port)
      return this.reconcile(hosts)
    }
    await this.nginx.remountIfStale()
    if (this.reloadOwed) await this.nginx.reload()
    this.reloadOwed = false
    if (wrote) {
      this.attachments.keepOnly(config)
      this.announce(claims)
    }
    stored.report.write(this.plan.layout, reportOf(hosts, claims, warnings, certificates))
    return wrote || dropInsChanged
  }

  private read(host: Host, parse: Parameters<typeof readHost>[2]): Reading {
    let reading = this.readings.get(host)
    if (!reading) {
      reading = readHost(host, this.plan, parse)
      if (reading.claim) reading.warnings.push(...admitProxy(this.plan.layout, host))
      this.readings.set(host, reading)
    }
    return reading
  }

  /** One port that cannot be bound would take the proxy's whole socket unit down. */
  private withUsablePorts(claims: Claim[], warn: Warn): Claim[] {
    const asked = portsOf(routesOf(claims))
    for (const port of this.failedPorts) if (!asked.includes(port)) this.failedPorts.delete(port)
    return claims.map((claim) => {
      if (!claim.route.ports) return claim
      const ports = claim.route.ports.filter((port) => {
        if (listenersOf(this.plan).some((listener) => overlap(listener, { port }))) return false
        const held = this.dropIns.ports.includes(port)
        const why = this.failedPorts.has(port) ? 'systemd could not bind it.' : !held && whyNotBindable({ port })
        if (why) warn(claim, `${claim.host.path}/host.yml  listen: ${port} is ignored: ${why}`)
        return !why
      })
      return { ...claim, route: { ...claim.route, ports } }
    })
  }

  private announce(claims: Claim[]): void {
    const served = new Set(claims.flatMap((claim) => claim.route.names))
    const list = (verb: string, names: string[]) =>
      names.length === 0 ? '' : ` ${verb} ${names.length > 10 ? `${names.length} hosts` : names.join(', ')}.`
    const added = [...served].filter((name) => !this.served.has(name))
    const removed = [...this.served].filter((name) => !served.has(name))
    this.log.info(`Wrote ${this.plan.layout.proxyConfig}.${list('Added', added)}${list('Removed', removed)}`)
    this.served = served
  }
}
