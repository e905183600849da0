// What a service asks of the machine and will not get, mostly because its root is not the machine's.
import { readdirSync } from 'node:fs'
import { join } from 'node:path'
import { quote } from 'shlex'
import { absentMounts } from '../machine/absent.js'
import type { Service, Stack } from '../stack/model.js'
import { isPrivileged, keepsGroups } from '../stack/privileges.js'
import { allStoresOf, holdsNoData, isDockers, storesOf } from '../stack/storage.js'
import { groupNeededFor, isDenied, statIfPossible } from '../system/access.js'
import { account } from '../system/account.js'
import { ifPossible } from '../system/if-possible.js'
import type { Scope } from '../system/scope.js'
import { type Finding, warning } from './finding.js'

const CHECK = 'rootless'

const AS_ROOT = 'run the stack as root'

const LOAD_MODULES = 'Load what it needs with "sudo modprobe NAME", and list that in /etc/modules-load.d.'

/** Those of which each container has its own. */
const OWN_SYSCTL = /^(net\.|fs\.mqueue\.|kernel\.(msg|sem$|shm|domainname$))/

/** Sub-uids lie above. Their files are a container's own. */
const LAST_MACHINE_UID = 65535

/** A library may be open at its top, and closed in the folders just below. */
const MOST_ENTRIES = 200

function* checkKernel(service: Service): Generator<Finding> {
  const { group, network, cap_add: added } = service
  const has = (name: string) => added.includes(name) || added.includes('ALL')
  if (isPrivileged(service)) {
    const message = `${group} is privileged, but has no right that your account lacks. It cannot load kernel modules, change the machine's firewall or sysctls, or open root's files and devices.`
    yield warning(CHECK, message, `Do those on the machine (/etc/modules-load.d, /etc/sysctl.d), or ${AS_ROOT}.`)
    return
  }
  if (has('SYS_MODULE'))
    yield warning(CHECK, `${group} cannot load kernel modules, even with SYS_MODULE.`, LOAD_MODULES)
  if (has('SYS_TIME'))
    yield warning(CHECK, `${group} cannot set the clock, even with SYS_TIME.`, `If it must, ${AS_ROOT}.`)
  if (network === 'host' && (has('NET_ADMIN') || has('NET_RAW'))) {
    const message = `${group} cannot change the machine's firewall, routes or interfaces, or capture its packets.`
    yield warning(CHECK, message, `For a network that it may change, use "network: bridge". Otherwise ${AS_ROOT}.`)
  }
}

function* checkSysctls({ group, network, sysctls }: Service): Generator<Finding> {
  for (const [name, value] of Object.entries(sysctls)) {
    if (OWN_SYSCTL.test(name) && !(network === 'host' && name.startsWith('net.'))) continue
    const command = `echo ${quote(`${name}=${value}`)} | sudo tee -a /etc/sysctl.d/60-containers.conf && sudo sysctl --system`
    const message = `${group} will not start with the sysctl ${name}, which is the whole machine's.`
    yield warning(CHECK, message, `Remove it, and run: ${command}`)
  }
}

function groupFinding(service: Service, path: string, write: boolean, entries: string[] = []): Finding | undefined {
  if (keepsGroups(service)) return undefined
  for (const each of [path, ...entries.slice(0, MOST_ENTRIES).map((name) => join(path, name))]) {
    const name = groupNeededFor(each, write)
    const message = `You have ${each} through the group ${name}, which ${service.group} does not have.`
    if (name) return warning(CHECK, message, 'To let it in, give it "group_add: [keep-groups]".')
  }
  return undefined
}

function* checkDevices(service: Service): Generator<Finding | undefined> {
  for (const [path = ''] of service.devices.map((device) => device.split(':'))) {
    if (!path.startsWith('/')) continue
    const stats = statIfPossible(path)
    const nodes = stats?.isDirectory() ? (ifPossible(() => readdirSync(path)) ?? []) : []
    const paths = stats?.isDirectory() ? nodes.map((name) => join(path, name)) : [path]
    const devices = paths.filter((each) => !statIfPossible(each)?.isDirectory())
    if (!stats) yield warning(CHECK, `${service.group} needs the device ${path}, which is missing.`, LOAD_MODULES)
    else if (devices.length > 0 && devices.every((each) => isDenied(each, false))) {
      const fix = `Join the group that "ls -l ${path}" shows, or give it one with a udev rule, and reboot. Or ${AS_ROOT}.`
      yield warning(CHECK, `${service.group} cannot open ${path}, since your account cannot.`, fix)
    } else yield groupFinding(service, path, true, nodes)
  }
}

function* checkBinds(service: Service): Generator<Finding | undefined> {
  const { group } = service
  const data = storesOf(service).map(({ source }) => source)
  for (const { source, bind, writable } of allStoresOf(service)) {
    if (!bind || isDockers(source)) continue
    const write = writable && data.includes(source)
    const stats = statIfPossible(source)
    if (stats && (stats.uid > LAST_MACHINE_UID || stats.uid === account().uid) && isDenied(source, write)) continue
    const grant = (rights: string) => `sudo setfacl -R -m u:${account().uid}:${rights} ${quote(source)}`
    if (source === '/') {
      const message = `${group} mounts the whole machine, but can read only what your account can.`
      yield warning(CHECK, message, `If it needs root's files, ${AS_ROOT}.`)
    } else if (isDenied(source, false)) {
      const fix = stats
        ? `To let it in, run: ${grant(write ? 'rwX' : 'rX')}`
        : 'Open the folders above it to your account.'
      yield warning(CHECK, `${group} cannot read ${source}, since your account cannot.`, fix)
    } else if (write && isDenied(source, true)) {
      const fix = `If it only reads there, add "ro". To let it write, run: ${grant('rwX')}`
      yield warning(CHECK, `${group} cannot write to ${source}, since your account cannot.`, fix)
    } else {
      const entries =
        holdsNoData(source) || /^\/(etc|usr|lib)\b/.test(source) ? [] : ifPossible(() => readdirSync(source))
      yield groupFinding(service, source, write, entries)
    }
  }
}

function* checkMachineFiles(stack: Stack, scope: Scope): Generator<Finding> {
  const absent = absentMounts(stack)
  for (const { group, volumes } of stack.services.filter(({ replica }) => replica === 1)) {
    for (const mount of volumes) {
      const { source = '' } = mount
      if (scope === 'user' && isDockers(source)) {
        const message = `${group} ${absent.has(mount) ? 'starts without' : 'mounts'} ${source}, which is Docker's own and only root's to read.`
        const fix = `podman's containers log to the journal, and "podman volume inspect NAME" shows where a volume is.`
        yield warning(CHECK, message, fix)
      } else if (absent.has(mount)) {
        const message = `${group} starts without ${source}, which this machine does not have, or hides from your account.`
        const zone = /timezone|localtime/.test(source) && 'If its clock is wrong, set TZ in its environment.'
        yield warning(CHECK, message, zone || 'If it needs that, create it as root, and run "up" again.')
      }
    }
  }
}

/** Only warnings, since many a service asks for more than it uses. */
export function checkRootless(stack: Stack, scope: Scope): Finding[] {
  const checks = scope === 'user' ? [checkKernel, checkSysctls, checkDevices, checkBinds] : [checkSysctls]
  const services = stack.services.filter(({ replica }) => replica === 1)
  const findings = services.flatMap((service) => checks.flatMap((check) => [...check(service)]))
  return [...findings.filter((finding) => finding !== undefined), ...checkMachineFiles(stack, scope)]
}
