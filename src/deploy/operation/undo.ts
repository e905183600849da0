// Puts back the files from before an update that has failed. The `rollback` command is another thing.
import { basename } from 'node:path'
import { recordVersion } from '../../discovery/stack/nginx.js'
import { unitsOf } from '../../installed/installation.js'
import { endChange } from '../../installed/operation.js'
import { stored } from '../../installed/stored.js'
import { names } from '../../stack/plans/units.js'
import { tagImage } from '../../system/podman/cli.js'
import { configFilesOf } from '../observe/fingerprints.js'
import { situationBetween } from '../observe/situation.js'
import { setupOf, type Survey } from '../observe/survey.js'
import type { Change } from '../plan/change.js'
import { planChange } from '../plan/plan.js'
import { step } from '../plan/step.js'
import { executePlan } from '../steps/execute.js'
import { clearAway } from '../steps/remove.js'

/** A first install is left as it is, to be looked into, and so is a unit that was failing already. */
export function canUndo({ layout, settled }: Survey, update: Change, failed: string[]): boolean {
  const { state, files } = settled
  const existed = new Set(names(unitsOf(layout, settled)))
  const changed = new Set(update.changed.map((unit) => unit.name))
  return files.length > 0 && failed.some((name) => changed.has(name) && (name in state.units || !existed.has(name)))
}

/** Resolves to what it has to say. */
export async function undo(survey: Survey, update: Change): Promise<string> {
  const { stack, layout, systemd, tell, settled: before, images, secrets } = survey
  tell({ type: 'roll-back', target: stack.name })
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
  const touched = names(update.changed)
  const without = (left: string[]) =>
    Object.fromEntries(Object.entries(before.state.units).filter(([name]) => !left.includes(name)))
  const found = situationBetween(layout, setupOf(layout), before, await systemd.activity(layout.name))
  const skipped = names(update.changed.filter(({ job }) => job))
  const plan = planChange({ ...found, started: without(touched), skipped, pending: 'the update has failed' })
  const added = plan.gone.filter(({ container, name }) => container && !plan.running.has(name))
  plan.stages.unshift([step('stop', names(added), 'added by the update, and may not stop by itself')])
  const failed = await executePlan({ ...survey, plan })
  notes.push(...(await clearAway(survey, plan)))
  const configs = stack.services
    .filter(({ name }) => failed.includes(`${stack.name}-${name}.service`))
    .flatMap(configFilesOf)
  if (configs.length > 0)
    notes.push(`Mounted files are yours, and are not put back: ${[...new Set(configs)].join(', ')}.`)
  stored.installed.write(layout, { ...before.state, units: without(failed) })
  endChange(layout)
  const outcome = failed.length > 0 ? `, but ${failed.join(', ')} did not start either` : ', and is running'
  return [
    `The previous version has been put back${outcome}. ${stack.conversion ? basename(stack.file) : 'The stack file'} is as you left it.`,
    ...notes,
  ].join('\n')
}
