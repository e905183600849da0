// What a crash, a full disk or a command that was cut short leaves behind.
import { unfinishedOperation } from '../installed/operation.js'
import { faultyFiles, stored } from '../installed/stored.js'
import type { Layout } from '../stack/paths/layout.js'
import { REPLACED_LABEL } from '../stack/paths/names.js'
import { podWithLabel } from '../system/podman/pods.js'
import { type Finding, problem, split, warning } from './finding.js'

export function checkStoredFiles(layout: Layout): Finding[] {
  const findings = faultyFiles(layout).map(({ file, fault, damaged }) =>
    (damaged && file.settings.ifDamaged === 'forget' ? warning : problem)('stored files', ...split(fault)),
  )
  const unfinished = 'fault' in stored.operation.examine(layout) ? undefined : unfinishedOperation(layout)
  const { kind, message = '', fix } = unfinished ?? {}
  return kind ? [...findings, problem(kind, message, fix)] : findings
}

/** Each container of that pod has the name of the volume that it holds. */
export async function checkReplaced(stack: string): Promise<Finding[]> {
  const volumes = (await podWithLabel(REPLACED_LABEL, stack))?.containers ?? []
  return volumes.map((name) => {
    const message = `The volume ${name} has the data from before a restore that did not succeed.`
    return warning('restore', message, `Once you no longer need it, run: podman volume rm --force ${name}`)
  })
}
