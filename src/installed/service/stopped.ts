// A drop-in keeps a stopped unit from starting, whatever asks for it, and outlasts a reboot.
import { existsSync, rmSync } from 'node:fs'
import { dirname } from 'node:path'
import { ownerOf, serialise } from '../../quadlet/text/serialise.js'
import { foreign } from '../../stack/graph.js'
import { STOPPED_DROP_IN, stoppedFile } from '../../stack/paths/files.js'
import { type Layout, siblingOf } from '../../stack/paths/layout.js'
import type { Plan } from '../../stack/plans/proxy.js'
import { listDirectory, readIfExists, removeIfEmpty, writeAtomically } from '../../system/files.js'

/** Whether `stop` has stopped it. */
export const isStopped = (layout: Layout, unit: string): boolean => existsSync(stoppedFile(layout, unit))

export function markStopped(layout: Layout, units: string[]): void {
  for (const unit of units) {
    const why = 'Stopped by "socket-gen stop", until "start" or "up".'
    const text = serialise(
      { file: STOPPED_DROP_IN, sections: { Unit: [['ConditionPathExists', '!/', why]] } },
      layout.name,
    )
    writeAtomically(stoppedFile(layout, unit), text, { durable: true })
  }
}

export const stoppedUnits = (layout: Layout): string[] =>
  listDirectory(layout.unitDir)
    .flatMap((entry) => (entry.startsWith(`${layout.name}-`) && /^(.*)\.d$/.exec(entry)?.[1]) || [])
    .filter((unit) => ownerOf(readIfExists(stoppedFile(layout, unit)) ?? '') === layout.name)

export function unmarkStopped(layout: Layout, units: string[]): void {
  for (const unit of units) {
    rmSync(stoppedFile(layout, unit), { force: true })
    removeIfEmpty(dirname(stoppedFile(layout, unit)))
  }
}

/** A route with no backend answers 503. */
export function withoutStopped(plan: Plan): Plan {
  const stopped = (name: string) => {
    const { stack = plan.layout.name, service = name } = foreign(name) ?? {}
    return isStopped(siblingOf(plan.layout, stack), `${stack}-${service}.service`)
  }
  const routes = plan.routes.map((route) =>
    stopped(route.service) ? { ...route, backend: undefined, monitored: undefined } : route,
  )
  return { ...plan, routes }
}
