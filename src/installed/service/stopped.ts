import { existsSync } from 'node:fs'
import { foreign } from '../../stack/graph.js'
import { type Layout, siblingOf } from '../../stack/paths/layout.js'
import { stoppedFile } from '../../stack/paths/files.js'
import type { Plan } from '../../stack/plans/proxy.js'

/** Whether `stop` has stopped it. */
export const isStopped = (layout: Layout, unit: string): boolean => existsSync(stoppedFile(layout, unit))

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
