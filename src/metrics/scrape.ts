// One answer to a scrape. Plans are read each time, since guests come and go.
import { guestsOf } from '../installed/plans.js'
import { readReport, stored } from '../installed/stored.js'
import type { Plan } from '../stack/plans/proxy.js'
import type { Report } from '../stack/plans/report.js'
import { type Family, format } from './format.js'
import type { Requests, RouteLabels } from './requests.js'
import { observe, type Subject } from '../installed/service/observe.js'
import { STATES } from '../installed/service/state.js'

function routesOf(front: Plan, guests: Plan[], { hosts }: Report): RouteLabels[] {
  const stack = front.layout.name
  const routes = [
    ...hosts.flatMap(({ names, path = '/' }) => names.map((host) => ({ stack, service: '', host, path }))),
    ...[...guests, front].flatMap(({ layout, routes }) =>
      routes.flatMap(({ names, service, path }) => names.map((host) => ({ stack: layout.name, service, host, path }))),
    ),
  ]
  // The proxy itself answers an unknown name, and for a known one a path with no route or a redirect to HTTPS.
  const own = [{ stack, host: '' }, ...routes].map(({ stack, host }) => ({ stack, service: '', host, path: '' }))
  return [...own, ...routes]
}

function certificateFamily(routes: RouteLabels[], { certificates }: Report): Family {
  const stacks = new Map(routes.map(({ host, stack }) => [host, stack]))
  return {
    name: 'socket_gen_certificate_expiry_timestamp_seconds',
    type: 'gauge',
    help: 'When the certificate that is served for the host runs out.',
    samples: Object.entries(certificates).map(([host, { expires, fallback }]) => ({
      labels: { stack: stacks.get(host) ?? '', host, fallback: String(fallback) },
      value: Date.parse(expires) / 1000,
    })),
  }
}

const servicesOf = ({ layout }: Plan): Subject[] =>
  stored.summary.peek(layout)?.services.map((service) => ({ ...service, layout })) ?? []

async function serviceFamilies(front: Plan, guests: Plan[]): Promise<Family[]> {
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

export async function scrape(front: Plan, requests: Requests): Promise<string> {
  const guests = guestsOf(front.layout)
  const report = readReport(front.layout)
  const routes = routesOf(front, guests, report)
  const services = await serviceFamilies(front, guests)
  return format([...requests.families(routes), ...services, certificateFamily(routes, report)])
}
