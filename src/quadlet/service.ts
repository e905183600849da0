import { joinedFile } from '../stack/gateway-plan.js'
import { awaitedAs, isJob, sleeps } from '../stack/graph.js'
import { posix } from 'node:path'
import { formatListener } from '../addresses.js'
import type { Service, Stack } from '../stack/model.js'
import { SERVICE_LABEL, STACK_LABEL } from '../stack/names.js'
import { endpointsOf, servicePaths } from '../stack/sockets.js'
import { bridgeUnits, drain, offer, lend, offeredAlways, socketUnit, unixListener } from './bridge.js'
import { containerSettings, mount } from './container.js'
import { customContainer, customSocket, limits } from './custom.js'
import { NO_START_LIMIT, type PlannedUnit, script, startsAtBoot, type Target } from './deployment.js'
import { envFiles } from './environment.js'
import { PODMAN_PIDS_LIMIT, quadletSection } from './keys.js'
import { awakeUnits, linksFor } from './links.js'
import { isPlain } from './serialise.js'
import { type Directive, timespan, when, wholeSeconds } from './unit.js'

/** What every container of a stack has in common. */
export function isolated(
  { layout }: Target,
  { name, group, image, network = 'none' }: Pick<Service, 'name' | 'group' | 'image' | 'network'>,
  pidFile: string,
): Directive[] {
  return [
    ['Image', image],
    ['ContainerName', `${layout.name}-${name}`],
    ['Label', [`${STACK_LABEL}=${layout.name}`, `${SERVICE_LABEL}=${group}`]],
    ['PodmanArgs', [`--pidfile=${pidFile}`]],
    ['Network', network],
    ['NoNewPrivileges', true],
  ]
}

function dependencies(stack: Stack, service: Service): Directive[] {
  return Object.entries(service.depends_on).flatMap(([name, { condition }]): Directive[] => [
    // Requires= would also restart this service with the other.
    [condition === 'service_completed_successfully' ? 'Requires' : 'Wants', `${stack.name}-${name}.service`],
    ['After', `${stack.name}-${name}.service`],
  ])
}

/** Wants= starts a service even when the one that it waited for has failed. */
function healthGates({ layout }: Target, service: Service): Directive[] {
  return Object.entries(service.depends_on)
    .filter(([, { condition }]) => condition === 'service_healthy')
    .map(([name]) => ['ExecStartPre', script(layout, 'require', `--${layout.scope}`, `${layout.name}-${name}.service`)])
}

function restarts(service: Service, job: boolean): Directive[] {
  if (job) {
    return [
      ['Type', 'oneshot', 'Another service waits for this one to finish.'],
      ['RemainAfterExit', true],
    ]
  }
  const policy = service.restart === 'unless-stopped' ? 'always' : (service.restart ?? 'always') || 'no'
  const mayFinish = policy !== 'always' && !service.socket && service.port.length === 0
  return [
    ['Restart', policy],
    ...when<Directive>(policy !== 'no', ['RestartSec', '2s']),
    ...when<Directive>(mayFinish, ['RemainAfterExit', true, 'Once it has finished, it is not started again.']),
  ]
}

/** The steps between "the container runs" and "it takes requests". */
function readiness(target: Target, stack: Stack, service: Service): Directive[] {
  const { layout } = target
  const paths = servicePaths(layout, service)
  const { healthcheck } = service
  const healthy = healthcheck ? !healthcheck.disable : awaitedAs(stack.services, service, 'service_healthy')
  // Each further port is waited for by its own bridge, so that one which is seldom opened holds nothing up.
  const conditions = [
    ...when(service.socket?.startsWith('/'), `socket:${paths.own}`),
    ...when(!service.socket && service.port.length, `port:${service.port[0]}`),
    ...when(healthy, 'healthy'),
  ]
  const wait = script(layout, 'wait', paths.name, paths.pidFile, wholeSeconds(service.start_timeout), ...conditions)
  return [
    ['ExecStartPost', conditions.length > 0 ? wait : ['touch', paths.readyFile]],
    ['ExecStop', ['rm', '-f', paths.readyFile]],
    ...lend(target, service, 'container'),
    ...endpointsOf(layout, service)
      .filter((endpoint) => endpoint.routed && !offeredAlways(service, endpoint))
      .flatMap((endpoint): Directive[] => {
        const bound = service.socket?.startsWith('/')
          ? [service.socket, endpoint.direct, 'shared']
          : [paths.own, endpoint.direct]
        return [
          ['ExecStartPost', offer(target, service, endpoint)],
          // A bridge has been drained and stopped by now.
          endpoint.bridged ? ['ExecStop', ['rm', '-f', endpoint.direct]] : drain(target, service, ...bound),
          ['ExecStopPost', ['rm', '-f', endpoint.direct]],
        ]
      }),
  ]
}

function containerUnit(target: Target, stack: Stack, service: Service): PlannedUnit {
  const { layout, podman } = target
  const paths = servicePaths(layout, service)
  const env = envFiles(target, service)
  const job = isJob(stack.services, service)
  const links = linksFor(target, stack, service)
  const socketDir = service.socket?.startsWith('/') ? posix.dirname(service.socket) : undefined
  const socket = when(service.socket === 'activated', `${paths.name}.socket`)
  const sources = service.volumes.flatMap(({ type, source }) => (type === 'bind' && source ? [source] : []))
  const prepare = script(layout, 'prepare', paths.dir, ...when(socketDir, paths.sharedDir))
  // Then the bridge's socket has made the directory, and a request is waiting.
  const wokenByBridge = endpointsOf(layout, service).some((endpoint) => offeredAlways(service, endpoint))
  return {
    file: `${paths.name}.container`,
    owner: service.name,
    image: service.image,
    secrets: service.secrets.map((secret) => secret.source),
    reads: [...env.files, ...links.files],
    needs: links.needs,
    jobs: Object.entries(service.depends_on)
      .filter(([, { condition }]) => condition === 'service_completed_successfully')
      .map(([name]) => `${stack.name}-${name}.service`),
    sections: {
      Unit: [
        ['Description', `Service ${service.name} of the stack ${stack.name}`],
        ['Requires', socket],
        ['After', socket],
        ...dependencies(stack, service),
        ...links.Unit,
        ...when<Directive>(service.idle, ['StopWhenUnneeded', true, 'Its bridges need it, and they exit when idle.']),
        // Quadlet adds this itself for the paths that fit its Volume= key.
        ['RequiresMountsFor', sources.filter((path) => !isPlain(path) || path.includes(':'))],
        NO_START_LIMIT,
      ],
      Quadlet: quadletSection(podman),
      Container: [
        ...isolated(target, service, paths.pidFile),
        ...links.Container,
        ...service.publish
          .filter(({ udp }) => udp)
          .map(({ listener, port }): Directive => ['PublishPort', `${formatListener(listener)}:${port}/udp`]),
        ['PidsLimit', (service.resources?.pids ?? 0) > PODMAN_PIDS_LIMIT ? -1 : undefined],
        ...(socketDir
          ? [mount(podman, { type: 'bind', source: paths.sharedDir, target: socketDir, options: ['Z'] })]
          : []),
        ...env.Container,
        ...containerSettings(target, service),
      ],
      Service: [
        ...restarts(service, job),
        ['SuccessExitStatus', when(service.idle, '137', '143'), 'Being put to sleep by a signal is no failure.'],
        ...limits(service.resources),
        ...env.Service,
        ...healthGates(target, service),
        ...when<Directive>(socketDir ?? !wokenByBridge, ['ExecStartPre', prepare]),
        ...links.Service,
        ...when(!job, ...readiness(target, stack, service)),
        ['ExecStopPost', ['rm', '-f', paths.pidFile, paths.readyFile, joinedFile(paths)]],
        // Both are longer than the limits that they back up, so that those get to say what went wrong.
        ['TimeoutStartSec', timespan(service.start_timeout + (job ? 0 : 30_000))],
        ['TimeoutStopSec', timespan(service.stop_grace_period + 30_000)],
      ],
      Install: sleeps(service) ? [] : startsAtBoot(layout),
    },
  }
}

export function serviceUnits(target: Target, stack: Stack, service: Service): PlannedUnit[] {
  const paths = servicePaths(target.layout, service)
  const socket = socketUnit(service.name, paths.name, `The socket of ${paths.name}`, [
    ...unixListener(paths.own),
    ['FlushPending', true, 'After a crash, turn waiting requests away instead of leaving them to time out.'],
    ...lend(target, service, 'systemd'),
  ])
  return [
    customContainer(containerUnit(target, stack, service), service),
    ...when(service.socket === 'activated', customSocket(socket, service)),
    ...endpointsOf(target.layout, service).flatMap((endpoint) => bridgeUnits(target, service, endpoint)),
    ...awakeUnits(target, service),
  ]
}
