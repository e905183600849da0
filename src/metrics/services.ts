// How the services of some stacks are doing.
import { CONDITION_KEYS, conditionOf, STATES, type Subject, unitsBehind } from '../installed/service/state.js'
import type { Layout } from '../stack/paths/layout.js'
import { marksOf } from '../stack/paths/files.js'
import { type Summary, summaryFile } from '../stack/plans/summary.js'
import { readIfExists } from '../system/files.js'
import { Systemd } from '../system/systemd/manager.js'
import type { Family } from './format.js'

function servicesOf(layout: Layout): Subject[] {
  const { services = [] } = JSON.parse(readIfExists(summaryFile(layout)) ?? '{}') as Partial<Summary>
  return services.map(({ name, sleeps, scheduled }) => ({ layout, name, sleeps, scheduled }))
}

export async function serviceFamilies(front: Layout, guests: Layout[]): Promise<Family[]> {
  const own = ['proxy', 'watch'].map((name): Subject => ({ layout: front, name }))
  const all = [...own, ...[front, ...guests].flatMap(servicesOf)]
  const units = await new Systemd(front.scope).show(unitsBehind(all), ...CONDITION_KEYS)
  const services = all.map((each) => ({
    ...each,
    ...conditionOf(each, units),
    labels: { stack: each.layout.name, service: each.name },
  }))
  return [
    {
      name: 'socket_gen_service_state',
      type: 'gauge',
      help: '1 for the state that the service is in, and 0 for the others.',
      samples: services.flatMap(({ labels, state: now }) =>
        STATES.map((state) => ({ labels: { ...labels, state }, value: Number(state === now) })),
      ),
    },
    {
      name: 'socket_gen_service_restarts_total',
      type: 'counter',
      help: 'Times that systemd has restarted the service after it exited.',
      samples: services.map(({ labels, restarts }) => ({ labels, value: restarts })),
    },
    {
      name: 'socket_gen_service_wakeups_total',
      type: 'counter',
      help: 'Times that a service which sleeps has been started.',
      samples: services
        .filter(({ sleeps }) => sleeps)
        .map(({ labels, layout, name }) => ({
          labels,
          value: Number(readIfExists(marksOf(layout, name).starts)) || 0,
        })),
    },
  ]
}
