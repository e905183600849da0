// What a container waits for, when it is ready, and how it stops: as directives, and as the spec that life.sh follows.
import { awaitedAs, isJob } from '../../stack/graph.js'
import type { Service, Stack } from '../../stack/model.js'
import { serviceFiles } from '../../stack/paths/layout.js'
import { endpointOf, endpointsOf, servicePaths } from '../../stack/paths/sockets.js'
import { names, type UnitFacts } from '../../stack/plans/units.js'
import { life, type PlannedFile, type Target, type Variables } from '../planned.js'
import { type Directive, timespan, when, wholeSeconds } from '../text/unit.js'
import { endpointSpec, isMonitored, lentSpec, offeredAlways, specName } from './bridge.js'

function jobKind({ services }: Stack, service: Service): UnitFacts['job'] {
  if (!isJob(services, service)) return undefined
  return service.schedule ? 'timer' : service.start === 'once' ? 'once' : 'boot'
}

const needsOf = ({ services }: Stack, { depends_on }: Service): string[] =>
  services.flatMap(({ name, start }) => {
    const { condition } = (Object.hasOwn(depends_on, name) && depends_on[name]) || {}
    if (condition === 'service_completed_successfully') return `${start === 'once' ? 'once' : 'boot'}:${name}`
    return when(condition === 'service_healthy', `healthy:${name}`)
  })

const asJob = ({ layout }: Target, { name, stop_signal }: Service, job: UnitFacts['job']): Directive[] => [
  ['Type', 'oneshot'],
  ['KillSignal', stop_signal, 'A job that is stopped gets this from systemd, by way of podman.'],
  ...when<Directive>(job !== 'timer', ['RemainAfterExit', true], ...life(layout, name, 'may-run', 'ready')),
  ...life(layout, name, 'starting', ...when(job === 'boot', 'stopping' as const), 'ended'),
]

function restarts(service: Service): Directive[] {
  const policy = service.restart === 'unless-stopped' ? 'always' : (service.restart ?? 'always') || 'no'
  const mayFinish = policy !== 'always' && !service.socket && service.port.length === 0
  return [
    ['Restart', policy],
    ...when<Directive>(policy !== 'no', ['RestartSec', '2s']),
    ...when<Directive>(mayFinish, ['RemainAfterExit', true, 'Once it has finished, it is not started again.']),
  ]
}

/** Whether it is ready only once its health check has passed. */
export const isGatedOnHealth = ({ services }: Stack, service: Service): boolean =>
  !service.healthcheck?.disable &&
  ((service.wait && service.healthcheck !== undefined) || awaitedAs(services, service, 'service_healthy'))

// Each further port is waited for by its own bridge, so that one which is seldom opened holds nothing up.
const awaitsOf = (stack: Stack, service: Service): string[] => [
  ...when(service.socket?.startsWith('/'), 'socket'),
  ...when(service.wait && !service.socket && service.port.length, `port:${service.port[0]}`),
  ...when(isGatedOnHealth(stack, service), 'healthy'),
  ...when(!service.wait && !isGatedOnHealth(stack, service), 'started'),
]

const LONGEST_BUSY_PAUSE_MS = 60_000

export interface Lifecycle {
  Service: Directive[]
  spec: Variables
  /** The specs of the sockets that it offers. */
  files: PlannedFile[]
  facts: Partial<UnitFacts>
}

function asServer(target: Target, stack: Stack, service: Service): Lifecycle {
  const { layout, images } = target
  const { name, own } = servicePaths(layout, service)
  const { healthcheck, quadlet, socket, start_timeout: limit } = service
  const routed = endpointsOf(layout, service).filter((endpoint) => endpoint.routed)
  const lent = lentSpec(layout, service, 'container')
  const { bridged, direct } = endpointOf(layout, service, undefined)
  const awaits = awaitsOf(stack, service)
  const checked = healthcheck
    ? !healthcheck.disable
    : isGatedOnHealth(stack, service) || images?.get(service.image)?.healthcheck
  const seconds = (ms?: number) => (ms === undefined ? undefined : wholeSeconds(ms))
  return {
    Service: [
      ...restarts(service),
      // podman itself then waits for the check, and needs its timer for that.
      ['Environment', when(checked && !('Notify' in quadlet), 'DISABLE_HC_SYSTEMD=true')],
      ...life(layout, service.name, 'starting', 'ready', 'stopping', 'ended'),
    ],
    spec: {
      awaits,
      own,
      limit: seconds(limit),
      grace: seconds(service.stop_grace_period),
      awake: service.monitor_paths.length > 0 && serviceFiles(layout, service.name).awake,
      routes: routed.map((endpoint) => specName(service, endpoint)),
      offers: [
        ...when(lent.length, `${service.name}+lent`),
        ...routed.flatMap((endpoint) => when(!offeredAlways(service, endpoint), specName(service, endpoint))),
      ],
      carriers: routed.flatMap(({ bridged, suffix }) =>
        ['standby', ...when(bridged, 'bridge')].map((kind) => `${name}-${kind}${suffix}.service`),
      ),
      quiet: isMonitored(service) && routed.map(({ suffix }) => `${name}-quiet${suffix}.service`),
      checked,
      replicas: checked && names(stack.services.filter((other) => other.group === service.group && other !== service)),
      restart_after: seconds(healthcheck?.restart_after),
      busy_pause: service.keep_awake && seconds(Math.min(service.idle ?? 0, LONGEST_BUSY_PAUSE_MS)),
      // It is drained even with no route, since the version that is stopped may have had one.
      ...(socket && !bridged && { socket: socket.startsWith('/') ? socket : own, link: direct }),
      shared: socket?.startsWith('/'),
    },
    files: [...lent, ...routed.map((endpoint) => endpointSpec(layout, service, endpoint))],
    facts: { awaits },
  }
}

export function lifecycle(target: Target, stack: Stack, service: Service): Lifecycle {
  const job = jobKind(stack, service)
  const { start_timeout: limit } = service
  const { Service, spec, files, facts } = job
    ? { Service: asJob(target, service, job), spec: {}, files: [], facts: { job } }
    : asServer(target, stack, service)
  return {
    Service: [
      ...Service,
      // Both are longer than the limits that they back up, so that those get to say what went wrong.
      ['TimeoutStartSec', limit === undefined ? 'infinity' : timespan(limit + (job ? 0 : 30_000))],
      ['TimeoutStopSec', timespan(service.stop_grace_period + 30_000)],
    ],
    spec: { kind: job ?? 'service', needs: needsOf(stack, service), ...spec },
    files,
    facts,
  }
}
