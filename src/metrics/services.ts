// How the services of some stacks are doing.
import { observe, type Subject } from '../installed/service/observe.js'
import { STATES } from '../installed/service/state.js'
import { stored } from '../installed/stored.js'
import type { Plan } from '../stack/plans/proxy.js'
import type { Family } from './format.js'

const servicesOf = ({ layout }: Plan): Subject[] =>
  stored.summary.peek(layout)?.services.map((service) => ({ ...service, layout })) ?? []

export async function serviceFamilies(front: Plan, guests: Plan[]): Promise<Family[]> {
  const own = ['proxy', 'watch'].map((name): Subject => ({ layout: front.layout, name }))
  const all = await observe([...own, ...[front, ...guests].flatMap(servicesOf)])
  const services = all.map((each) => ({ ...each, labels: { stack: each.layout.name, service: each.name } }))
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
        .map(({ labels, record }) => ({ labels, value: Number(record.starts ?? 0) })),
    },
  ]
}
