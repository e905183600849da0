// What a restore that did not succeed leaves behind.
import { existsSync } from 'node:fs'
import type { Layout } from '../stack/paths/layout.js'
import { restoringFile } from '../stack/paths/files.js'
import { REPLACED_LABEL } from '../stack/paths/names.js'
import { podWithLabel } from '../system/podman/pods.js'
import { type Finding, problem, warning } from './finding.js'

export function checkWholeData(layout: Layout): Finding[] {
  if (!existsSync(restoringFile(layout))) return []
  const fix = `Run "socket-gen restore --force" with the archive again. To go on with the data as it is, delete ${restoringFile(layout)}.`
  return [problem('restore', `A restore of "${layout.name}" did not finish, so some of its data may be missing.`, fix)]
}

/** Each container of that pod has the name of the volume that it holds. */
export async function checkReplaced(stack: string): Promise<Finding[]> {
  const volumes = (await podWithLabel(REPLACED_LABEL, stack))?.containers ?? []
  return volumes.map((name) =>
    warning(
      'restore',
      `The volume ${name} has the data from before a restore that did not succeed.`,
      `Once you no longer need it, run: podman volume rm --force ${name}`,
    ),
  )
}
