import { recordVersion } from '../../discovery/stack/nginx.js'
import { installedFiles, writeState } from '../../installed/installation.js'
import { names } from '../../quadlet/facts.js'
import { tagImage } from '../../system/podman/cli.js'
import { apply, clearAway } from './execute.js'
import { configFilesOf } from '../observe/fingerprints.js'
import { transition, type Transition } from '../plan/change.js'
import { unitsAmong } from '../../installed/units.js'
import { countAsDone } from '../../installed/service/intent.js'
import { dropSnapshot } from '../../installed/operation.js'
import type { Survey } from '../observe/observe.js'

/** A first install is left as it is, to be looked into, and so is a unit that was failing already. */
export function canRollBack({ layout, settled }: Survey, update: Transition, failed: string[]): boolean {
  const { state, files } = settled
  const existed = new Set(names(unitsAmong(layout, files)))
  const changed = new Set(update.changed.map((unit) => unit.name))
  return files.length > 0 && failed.some((name) => changed.has(name) && (name in state.units || !existed.has(name)))
}

/** Resolves to what it has to say. */
export async function rollBack(survey: Survey, update: Transition): Promise<string> {
  const { stack, layout, systemd, say, settled: before, images, secrets } = survey
  say('Putting the previous version back')
  const notes: string[] = []
  for (const [image, id] of Object.entries(before.state.images)) {
    const current = images.get(image)
    if (!current || current === id) continue
    const moved = await tagImage(id, image)
    notes.push(
      moved
        ? `${image} is the earlier image again; the new one is ${current.slice(0, 12)}.`
        : `The earlier ${image} has been deleted, so it cannot be put back.`,
    )
  }
  await secrets.restore(before.secrets)
  if (before.nginx) recordVersion(layout, before.nginx)
  const touched = new Set(names(update.changed))
  const versions = before.state.units
  for (const job of unitsAmong(layout, before.files).filter((unit) => unit.job && touched.has(unit.name))) {
    const version = versions[job.name]
    if (version) countAsDone(layout, job, version)
    await systemd.attempt('reset-failed', [job.name])
  }
  const runs = await systemd.activity(layout.name)
  const back = transition(layout, installedFiles(layout), before.files, (unit) => touched.has(unit), runs, versions)
  // What the new version has added may not stop by itself.
  const added = back.gone.filter(({ container, name }) => container && !runs(name))
  await systemd.attempt('stop', names(added))
  const failed = await apply(survey, back)
  notes.push(...(await clearAway(survey, back)))
  const configs = stack.services
    .filter(({ name }) => failed.includes(`${stack.name}-${name}.service`))
    .flatMap(configFilesOf)
  if (configs.length > 0)
    notes.push(`Mounted files are yours, and are not put back: ${[...new Set(configs)].join(', ')}.`)
  const units = Object.entries(before.state.units).filter(([name]) => !failed.includes(name))
  writeState(layout, { ...before.state, units: Object.fromEntries(units) })
  dropSnapshot(layout)
  const outcome = failed.length > 0 ? `, but ${failed.join(', ')} did not start either` : ', and is running'
  return [`The previous version has been put back${outcome}. The stack file is as you left it.`, ...notes].join('\n')
}
