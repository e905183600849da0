// Runs every check that can be run, and changes nothing.
import { quote } from 'shlex'
import { isEmpty } from '../compose/model.js'
import { chooseFile, openFile, stackNameIn } from '../compose/open.js'
import { explain } from '../errors.js'
import { installedFiles, NOTHING_INSTALLED, unitsOf } from '../installed/installation.js'
import { looseFileWarnings } from '../installed/service/loose-files.js'
import { stored } from '../installed/stored.js'
import { machineFor } from '../machine/examine.js'
import type { Owners } from '../machine/owners.js'
import { type Deployment, renderStack } from '../quadlet/render.js'
import { imagesOf, type Stack } from '../stack/model.js'
import { withOwnVolumes } from '../stack/own-volumes.js'
import { type Layout, layoutOf } from '../stack/paths/layout.js'
import { names } from '../stack/plans/units.js'
import { inspectImages } from '../system/podman/cli.js'
import type { Version } from '../system/podman/version.js'
import { currentScope } from '../system/scope.js'
import { Systemd } from '../system/systemd/manager.js'
import { checkJournal, checkLinger, checkLogDriver, checkSubIds, checkSystemd, checkUserNamespace } from './account.js'
import { checkControllers } from './cgroups.js'
import { checkDroppedRoot } from './dropped-root.js'
import { attempt, type Finding, ok, problem, split, warning } from './finding.js'
import { checkFirewall } from './firewall.js'
import { checkCurrent, checkHandEdits, checkIsolation, checkPrograms, checkUnits, type Installed } from './installed.js'
import { checkReplaced, checkStoredFiles } from './leftovers.js'
import { checkListening } from './listening.js'
import { checkInotify, checkPodman, checkQuadlet } from './machine.js'
import { checkNeighbours } from './neighbours.js'
import { checkGateway, checkNetworkTools, checkSubnet } from './network.js'
import { checkLowPorts, checkNames, checkPorts } from './preflight.js'
import { checkCommonPrograms, checkNeededPrograms } from './programs.js'
import { checkKept } from './prune-guard.js'
import { checkRootless } from './rootless.js'
import { checkSelinux } from './selinux.js'
import { checkSocketPaths, hostDirectories, SOCKET_PATHS } from './sockets.js'
import { checkStopTime } from './stop-time.js'
import { checkWritable } from './writable.js'

export interface Diagnosis {
  stack?: string
  /** Whether there is no problem. There may be warnings. */
  healthy: boolean
  checks: Finding[]
}

/** As much as can be made of the stack file. */
interface Subject {
  finding: Finding
  name?: string
  stack?: Stack
  deployment?: Deployment
  ownership?: Owners
}

async function readSubject(file: string | undefined, live: boolean, podman: Version = [5, 0]): Promise<Subject> {
  const check = 'stack file'
  if (isEmpty(chooseFile(file)))
    return { finding: ok(check, 'There is none here, so only the machine is checked. Name one with -f.') }
  const name = await stackNameIn(file).catch(() => undefined)
  let stack
  try {
    stack = await openFile(file)
    const images = await inspectImages(live ? imagesOf(stack) : [])
    stack = withOwnVolumes(stack, images)
    const machine = await machineFor(stack, podman, images, live)
    const deployment = renderStack(stack, machine)
    return { finding: ok(check, stack.file), name, stack, deployment, ownership: machine.ownership }
  } catch (error) {
    const message = explain(error)
    if (message === undefined) throw error
    const about = message.includes('needs the socket') ? SOCKET_PATHS : check
    const fix = 'Correct that and run this again: some checks need the whole file.'
    return { finding: problem(about, message, fix), name, stack }
  }
}

async function checkStack(layout: Layout, file: string | undefined, deployment: Deployment | undefined, live: boolean) {
  const command = (name: string) => `socket-gen ${name}${file === undefined ? '' : ` -f ${quote(file)}`}`
  const setup = { files: installedFiles(layout), state: stored.installed.peek(layout) ?? NOTHING_INSTALLED }
  const installed: Installed = { layout, ...setup, units: unitsOf(layout, setup), command }
  const isUp = installed.files.length > 0
  const systemd = new Systemd(layout.scope)
  const sockets = names(installed.units).filter((unit) => unit.endsWith('.socket'))
  const openSockets = async () => sockets.filter(await systemd.activity(layout.name))
  const when = (condition: unknown, ...args: Parameters<typeof attempt>) =>
    condition ? attempt(...args) : Promise.resolve([])
  const skipped = 'Ports in use, names, units and isolation were not checked.'
  const findings = await Promise.all([
    ...(deployment
      ? [
          when(live, 'ports', async () => checkPorts(deployment, systemd, await openSockets())),
          when(live, 'names', () => checkNames(deployment, installed.files, systemd)),
          attempt('programs', () => checkNeededPrograms(deployment)),
          attempt('firewall', () => checkFirewall(deployment)),
          attempt('other stacks', () => checkNeighbours(deployment)),
          attempt('subnet', () => checkSubnet(deployment)),
          when(isUp && live, 'installed', () => checkCurrent(installed, deployment)),
        ]
      : []),
    when(!isUp, 'installed', () => ok('installed', `The stack is not up. To start it: ${command('up')}`)),
    when(isUp, 'moved', () => checkPrograms(installed)),
    when(isUp, 'hand edits', () => checkHandEdits(installed)),
    when(isUp && live, 'units', () => checkUnits(installed)),
    when(isUp && live, 'gateway', () => checkGateway(layout, systemd, command('up'))),
    when(isUp && live, 'prune', () => checkKept(layout.name, command('up'))),
    when(isUp, 'volumes', () =>
      looseFileWarnings(layout, installed.units).map((text) => warning('volumes', ...split(text))),
    ),
    attempt('stored files', () => checkStoredFiles(layout)),
    when(live, 'restore', () => checkReplaced(layout.name)),
    when(isUp && live, 'isolation', () => checkIsolation(installed)),
    when(!live, 'skipped', () => warning('skipped', skipped, 'Mend the problems above, and run this again.')),
  ])
  return findings.flat()
}

export async function diagnose(file?: string): Promise<Diagnosis> {
  const podman = await checkPodman()
  const scope = currentScope()
  const systemd = await checkSystemd(scope)
  let subIds = await attempt('sub-uids', () => checkSubIds(scope))
  // Run without its session or its ids, podman would remember the wrong ones.
  const canRun = () => [podman.finding, systemd, ...subIds].every(({ status }) => status !== 'problem')
  const namespace = canRun() && scope === 'user' ? await checkUserNamespace() : []
  if (namespace.length > 0) subIds = namespace
  const { finding, name, stack, deployment, ownership } = await readSubject(file, canRun(), podman.version)
  const layout = layoutOf(name ?? 'home')
  const hosts = name ? hostDirectories([layout.socketsDir, ...(stack?.discovery.paths ?? [])]) : []

  const checks = [
    podman.finding,
    ...(await attempt('quadlet', checkQuadlet)),
    systemd,
    ...checkCommonPrograms(),
    checkLinger(scope),
    checkJournal(),
    ...(canRun() ? await attempt('journal', checkLogDriver) : []),
    ...subIds,
    ...(await attempt('cgroups', () => checkControllers(scope, deployment))),
    ...(await attempt('SELinux', () => checkSelinux(layout, stack))),
    ...(await attempt('inotify', () => checkInotify(hosts.length))),
    ...(await attempt('low ports', () => checkLowPorts(deployment))),
    ...checkNetworkTools(deployment),
    ...(finding.check === SOCKET_PATHS ? [] : checkSocketPaths(layout, hosts)),
    finding,
    ...(stack ? await checkStopTime(stack, scope) : []),
    ...(stack ? await attempt('listening', () => checkListening(layout, stack)) : []),
    ...(ownership ? await checkWritable(scope, ownership) : []),
    ...(stack && ownership ? await checkDroppedRoot(layout, stack.services, ownership) : []),
    ...(stack ? checkRootless(stack, scope) : []),
    ...(name ? await attempt('installed', () => checkStack(layout, file, deployment, canRun())) : []),
  ]
  return { stack: name, healthy: checks.every(({ status }) => status !== 'problem'), checks }
}
