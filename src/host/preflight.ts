// What has to be true of the machine before `up` changes it.
import { existsSync, lstatSync } from 'node:fs'
import { userInfo } from 'node:os'
import { join } from 'node:path'
import { UserError } from '../errors.js'
import type { Layout } from '../layout.js'
import { formatListener, overlap, parseListener } from '../proxy/addresses.js'
import type { PlannedFile } from '../quadlet/deployment.js'
import type { Deployment } from '../quadlet/render.js'
import { ownerOf } from '../quadlet/serialise.js'
import { run } from './exec.js'
import { readIfExists } from './files.js'
import { whyNotBindable } from './kernel.js'
import { containerOwners } from './podman.js'
import type { Systemd } from './systemd.js'

export async function requireSystemd({ scope }: Layout): Promise<void> {
  const { status, stderr } = await run(['systemctl', `--${scope}`, 'show', '--property=Version'])
  if (status === 0) return
  if (!existsSync('/run/systemd/system')) throw new UserError('This machine does not run systemd, which a stack needs.')
  const { username, uid } = userInfo()
  throw new UserError(
    `Your own systemd cannot be reached, as happens after su or sudo: ${stderr.trim()}\n` +
      `Log in as ${username}, or run: sudo loginctl enable-linger ${username} && export XDG_RUNTIME_DIR=/run/user/${uid}`,
  )
}

export function lingerWarning({ scope }: Layout): string | undefined {
  const { username } = userInfo()
  if (scope === 'system' || existsSync(`/var/lib/systemd/linger/${username}`)) return undefined
  return `Linger is off, so the stack stops when you log out and does not start at boot. Run: sudo loginctl enable-linger ${username}`
}

/** Units of the same name that are someone else's. */
async function foreignUnits({ layout, units }: Deployment, installed: PlannedFile[], systemd: Systemd) {
  const ours = new Set(installed.map((file) => file.path))
  const added = units.filter((unit) => !ours.has(unit.text.path))
  const names = added.map((unit) => unit.name).filter((name) => !name.includes('@.'))
  const loaded = await systemd.show(names, 'FragmentPath', 'SourcePath')
  return added.flatMap(({ name, text }) => {
    const { SourcePath, FragmentPath } = loaded.get(name) ?? {}
    const quadlet = name.endsWith('.service') && join(layout.quadletDir, name.replace(/service$/, 'container'))
    const path = [text.path, join(layout.unitDir, name), quadlet, SourcePath || FragmentPath].find(
      (place) => place && !ours.has(place) && lstatSync(place, { throwIfNoEntry: false }),
    )
    if (!path) return []
    const owner = ownerOf(readIfExists(path) ?? '')
    return `${path} ${owner ? `belongs to the stack "${owner}"` : 'was not written by socket-gen'}, and ${name} is needed.`
  })
}

/** Quadlet replaces any container of the same name, and the name is free whenever the service is stopped. */
async function foreignContainers({ layout, units }: Deployment): Promise<string[]> {
  const owners = await containerOwners()
  return units
    .flatMap(({ file }) => /^(.*)\.container$/.exec(file)?.[1] ?? [])
    .filter((name) => owners.has(name) && owners.get(name) !== layout.name)
    .map((name) => `A container named ${name} exists, and it is not this stack's.`)
}

async function blockedPorts({ units }: Deployment, systemd: Systemd, running: string[]): Promise<string[]> {
  const sockets = await systemd.show(running, 'Listen')
  const ports = (addresses: string[]) => addresses.filter((address) => /^[\d[]/.test(address)).map(parseListener)
  const held = ports([...sockets.values()].flatMap(({ Listen }) => Listen?.match(/^\S+(?= \(Stream\))/gm) ?? []))
  const directives = units.flatMap((unit) => unit.sections.Socket ?? [])
  const wanted = ports(
    directives.flatMap(([key, value]) => (key === 'ListenStream' && typeof value === 'string' ? value : [])),
  )
  return wanted.flatMap((listener) => {
    const why = held.some((own) => overlap(own, listener)) ? undefined : whyNotBindable(listener)
    return why ? [`Port ${formatListener(listener)} cannot be used: ${why}`] : []
  })
}

/** `running` names the stack's own sockets that are open now. */
export async function requireRoom(
  deployment: Deployment,
  installed: PlannedFile[],
  systemd: Systemd,
  running: string[],
) {
  const [units, containers, ports] = await Promise.all([
    foreignUnits(deployment, installed, systemd),
    foreignContainers(deployment),
    blockedPorts(deployment, systemd, running),
  ])
  const foreign = [...units, ...containers]
  if (foreign.length > 0) foreign.push('Move them away, or rename the stack or the service.')
  if (foreign.length + ports.length > 0)
    throw new UserError([...foreign, ...ports, 'Nothing has been changed.'].join('\n'))
}

const PACKAGES: Record<string, string> = { nft: 'nftables', ip: 'iproute2' }

export async function requirePrograms({ units }: Deployment): Promise<void> {
  for (const program of new Set(units.flatMap((unit) => unit.needs ?? []))) {
    const { status } = await run(['/bin/sh', '-c', 'PATH=$PATH:/usr/sbin:/sbin command -v "$0"', program])
    const unit = units.find(({ needs }) => needs?.includes(program))
    if (status !== 0) throw new UserError(`${unit?.name} needs "${program}". Install the package ${PACKAGES[program]}.`)
  }
}
