// Which services run together, and as what.
import { isJob, joinedName } from '../stack/graph.js'
import type { Service } from '../stack/model.js'
import type { Draft } from './draft.js'

export interface Pod {
  kind: 'Deployment' | 'Job' | 'CronJob'
  /** The service whose network it is. */
  main: Service
  /** That one, and then its sidecars. */
  members: Service[]
}

export const restarts = ({ restart }: Service): boolean => restart !== false && !/^(no|on-failure)$/.test(restart ?? '')

export function podsOf(draft: Draft): Pod[] {
  const { services } = draft
  const ends = (service: Service) =>
    isJob(services, service) || (!restarts(service) && !service.socket && service.port.length === 0)
  for (const service of services.filter((each) => joinedName(each) && ends(each))) {
    const message = 'cannot be shared by a job, so this service is left out. Give it "links" in place of "network".'
    draft.noteOn(service, ['network'], message)
  }
  return services
    .filter((service) => !joinedName(service))
    .map((main) => ({
      kind: main.schedule ? 'CronJob' : ends(main) ? 'Job' : 'Deployment',
      main,
      members: [main, ...services.filter((each) => joinedName(each) === main.name && !ends(each))],
    }))
}
