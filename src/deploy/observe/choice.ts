// An `up` of some services only. The whole stack is installed, and the others neither start nor restart.
import type { Deployment } from '../../quadlet/render.js'
import type { Service, Stack } from '../../stack/model.js'
import { names } from '../../stack/plans/units.js'
import type { Situation } from '../plan/change.js'

/** Each is a list of services. */
export interface Choice {
  start: string[]
  /** If they are new, they are installed as stopped. Any other new service that is not to start counts as absent. */
  create: string[]
  /** Restarted even if nothing has changed. */
  recreate: string[]
}

/** A file server goes with the service whose files it serves. */
const serviceOf = ({ group, folder }: Service) => (folder ? group.replace(/-static\d*$/, '') : group)

/** What the choice changes in a situation. `absent` are the units that are marked so. */
export function narrowed(
  found: Situation,
  { services }: Stack,
  deployment: Deployment,
  choice: Choice,
  absent: string[],
) {
  const stemsOf = (wanted: string[]) => services.flatMap((each) => (wanted.includes(serviceOf(each)) ? each.name : []))
  const others = names(services).filter((name) => !stemsOf(choice.start).includes(name))
  const isNew = (unit: string) => !names(found.previous).includes(unit)
  const unitsOf = (stems: string[]) => names(found.units.filter(({ stem }) => stems.includes(stem)))
  const theirs = names(deployment.units.filter(({ owner }) => others.includes(owner)))
  const created = unitsOf(stemsOf(choice.create)).filter((unit) => isNew(unit) || absent.includes(unit))
  const withheld = unitsOf(others).filter((unit) => isNew(unit) && !created.includes(unit))
  const { stopped = [] } = found
  return {
    stopped: [...stopped.filter((unit) => theirs.includes(unit)), ...created, ...withheld],
    resumed: stopped.filter((unit) => !theirs.includes(unit)),
    spared: theirs.filter((unit) => !isNew(unit)),
    recreated: names(found.units.filter(({ container, stem }) => container && stemsOf(choice.recreate).includes(stem))),
    created,
    withheld,
  } satisfies Partial<Situation>
}
