import { recordVersion } from '../discovery/nginx.js'
import { installedFiles, writeState } from '../doctor/installation.js'
import { names } from '../quadlet/startable.js'
import { tagImage } from '../system/podman.js'
import { apply, clearAway, transition, type Transition, unitsAmong } from './apply.js'
import { dropSnapshot } from './snapshot.js'
import type { Survey } from './survey.js'

/** A first install is left as it is, to be looked into, and so is a unit that was failing already. */
export function canRollBack({ layout, settled }: Survey, update: Transition, failed: string[]): boolean {
  const { state, files } = settled
  const existed = new Set(names(unitsAmong(layout, files)))
  const changed = new Set(update.changed.map((unit) => unit.name))
  return files.length > 0 && failed.some((name) => changed.has(name) && (name in state.units || !existed.has(name)))
}

/** Resolves to what it has to say. */
export async function rollBack(survey: Survey, update: Transition, say: (text: string) => void): Promise<string> {
  const { layout, systemd, settled: before, images, secrets } = survey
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
  const runs = await systemd.activity(layout.name)
  const touched = new Set(update.changed.map((unit) => unit.name))
  const back = transition(layout, installedFiles(layout), before.files, (unit) => touched.has(unit), runs)
  // What the new version added may hold the data that the old one needs.
  await systemd.attempt('stop', names(back.gone.filter((unit) => unit.container)))
  const failed = await apply(layout, systemd, back)
  notes.push(...(await clearAway(layout, systemd, back)))
  const units = Object.entries(before.state.units).filter(([name]) => !failed.includes(name))
  writeState(layout, { ...before.state, units: Object.fromEntries(units) })
  dropSnapshot(layout)
  const outcome = failed.length > 0 ? `, but ${failed.join(', ')} did not start either` : ', and is running'
  return [`The previous version has been put back${outcome}. The stack file is as you left it.`, ...notes].join('\n')
}
