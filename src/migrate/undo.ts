// Leaves a project to Docker as it was. Every step can be done twice, and by another process than the one that began the move.
import { readFileSync, rmSync } from 'node:fs'
import { quote } from 'shlex'
import { down } from '../deploy/down.js'
import { openStack, type Session } from '../deploy/session.js'
import { InputError, messageOf, UserError } from '../errors.js'
import type { Move } from '../installed/formats.js'
import { stored } from '../installed/stored.js'
import { selfCommand } from '../package.js'
import { type Layout, layoutOf } from '../stack/paths/layout.js'
import { STACK_NAME } from '../stack/paths/names.js'
import { DockerEngine } from '../system/docker/client.js'
import { Reader } from '../system/docker/reader.js'
import { removeIfEmpty } from '../system/files.js'
import { removeVolume, tagImage } from '../system/podman/cli.js'
import { inspectVolume, untagImage } from '../system/podman/store.js'
import type { Release } from '../system/systemd/manager.js'
import { emptyTree } from '../system/tree.js'
import { transitDir } from './images.js'
import type { TellMove } from './progress.js'

export const bootId = (): string => readFileSync('/proc/sys/kernel/random/boot_id', 'utf8').trim()

/** The commands that give the project back to Docker, for a user to run. */
export function wayBack({ containers }: Move, down: string): string[] {
  const named = (keep: (container: Move['containers'][number]) => boolean) =>
    containers
      .filter(keep)
      .map(({ name }) => quote(name))
      .join(' ')
  const policies = new Set(containers.map(({ restart }) => restart).filter((restart) => restart !== 'no'))
  const started = named(({ running }) => running) || named(() => true)
  return [
    down,
    ...[...policies].map((policy) => `docker update --restart=${policy} ${named(({ restart }) => restart === policy)}`),
    `docker start ${started}`,
  ]
}

/** Has systemd undo the move when this process ends, unless the record is gone by then. */
export function standByToUndo({ layout, systemd }: Session): Promise<Release> {
  const places = Object.keys(process.env).filter((name) => /^(PATH|XDG_\w+_(HOME|DIR)|CONTAINERS_\w+)$/.test(name))
  const flags = [
    '--property=TimeoutStopSec=1h',
    '--property=SyslogIdentifier=socket-gen-migrate',
    ...places.map((name) => `--setenv=${name}`),
  ]
  return systemd.standBy([], [[...selfCommand(), 'migrate', `--undo=${layout.name}`]], { flags })
}

/** They are copies, and would be out of date at once. A later `up` must not start on them. */
async function removeCopies({ scope }: Layout, { volumes, tags }: Move): Promise<void> {
  for (const { name, existed } of volumes) {
    const volume = await inspectVolume(name)
    if (volume) await (existed ? emptyTree(scope, volume.path) : removeVolume(name))
  }
  for (const { name, before } of tags) if (!before || !(await tagImage(before, name))) await untagImage(name)
}

/** One step that fails must not keep Docker's project from starting. */
export async function undoMove(name: string, tell: TellMove): Promise<void> {
  if (!stored.move.read(layoutOf(name))) return
  const { layout } = await openStack(name, tell).catch(() => ({ layout: layoutOf(name) }))
  // Whoever held the lock may have done it.
  const move = stored.move.read(layout)
  if (!move) return
  tell({ type: 'go-back', target: name })
  const failures: string[] = []
  const attempt = async (step: Promise<unknown>) => {
    try {
      await step
    } catch (error) {
      failures.push(messageOf(error))
    }
  }
  if (move.stage === 'up') await attempt(down(name, tell))
  const isDown = failures.length === 0
  const docker = await DockerEngine.at(move.socket)
  if (move.stage !== 'copy') {
    const ran = move.containers.filter(({ running }) => running)
    // Docker goes on with a stop whose caller has died, and would take a start meanwhile as done.
    if (move.stage === 'stop') for (const container of ran.toReversed()) await attempt(docker.stop(container))
    for (const container of move.containers) await attempt(docker.setRestart(container, container.restart))
    for (const container of ran) await attempt(docker.start(container))
    if (failures.length === 0) stored.move.write(layout, { ...move, stage: 'copy' })
  }
  await attempt(new Reader(docker, name).removeAll())
  if (isDown) await attempt(removeCopies(layout, move))
  rmSync(transitDir(layout), { recursive: true, force: true })
  if (failures.length > 0)
    throw new UserError(
      ['The move could not be undone in full.', ...failures, `To try again: socket-gen migrate --undo ${name}`].join(
        '\n',
      ),
    )
  stored.move.remove(layout)
  removeIfEmpty(layout.stateDir)
}

/** Resolves to whether there was a move to undo. */
export async function undoByName(name: string, tell: TellMove): Promise<boolean> {
  if (!STACK_NAME.test(name)) throw new InputError(`--undo takes the name of a stack, not ${JSON.stringify(name)}.`)
  const isUnfinished = stored.move.read(layoutOf(name)) !== undefined
  await undoMove(name, tell)
  return isUnfinished
}
