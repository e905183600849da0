import type { Layout } from '../layout.js'
import { apply, type Transition, transition } from './apply.js'
import { writeState } from './installed.js'
import { recordVersion } from './nginx.js'
import { tagImage } from './podman.js'
import type { Secrets } from './secrets.js'
import { dropSnapshot, type Snapshot } from './snapshot.js'
import type { Systemd } from './systemd.js'

/** A first install is left as it is, to be looked into, and so is a unit that was failing already. */
export function canRollBack(
  { state, files }: Snapshot,
  update: Transition,
  failed: string[],
  existed: Set<string>,
): boolean {
  const changed = new Set(update.changed.map((unit) => unit.name))
  return files.length > 0 && failed.some((name) => changed.has(name) && (name in state.units || !existed.has(name)))
}

/** Resolves to what it has to say. */
export async function rollBack(
  layout: Layout,
  systemd: Systemd,
  before: Snapshot,
  update: Transition,
  images: Map<string, string>,
  secrets: Secrets,
): Promise<string> {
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
  const failed = await apply(
    layout,
    systemd,
    transition(layout, update.files, before.files, (unit) => touched.has(unit), runs),
  )
  const units = Object.entries(before.state.units).filter(([name]) => !failed.includes(name))
  writeState(layout, { ...before.state, units: Object.fromEntries(units) })
  dropSnapshot(layout)
  const outcome = failed.length > 0 ? `, but ${failed.join(', ')} did not start either` : ', and is running'
  return [`The previous version has been put back${outcome}. The stack file is as you left it.`, ...notes].join('\n')
}
