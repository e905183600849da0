// The [Service] directives for each stage in a container's life: what it waits for, becoming ready, and stopping.
import { join } from 'node:path'
import { awaitedAs, isJob, ownPorts } from '../../stack/graph.js'
import { marksOf } from '../../stack/paths/files.js'
import type { Service, Stack } from '../../stack/model.js'
import { type Endpoint, endpointOf, endpointsOf, servicePaths } from '../../stack/paths/sockets.js'
import { drain, lend, offer, offeredAlways, stopQuietBridges } from './bridge.js'
import { type PlannedFile, script, type Target } from '../planned.js'
import { afterRun } from '../timers.js'
import { type Directive, timespan, when, wholeSeconds } from '../text/unit.js'

function jobScript({ layout }: Target, verb: string, { name, start }: Service): string[] {
  const marks = marksOf(layout, name)
  return script(layout, 'job', verb, name, marks.done(start === 'once'), marks.dir, ...when(start === 'once', 'once'))
}

/** Wants= starts a service even when the one that it waited for has failed. Requires= would restart it with that one. */
export function gates(target: Target, stack: Stack, service: Service): Directive[] {
  const { layout } = target
  return stack.services.flatMap((other): Directive[] => {
    const { condition } = (Object.hasOwn(service.depends_on, other.name) && service.depends_on[other.name]) || {}
    if (condition === 'service_completed_successfully') return [['ExecStartPre', jobScript(target, 'require', other)]]
    const healthy = script(layout, 'require', `--${layout.scope}`, `${layout.name}-${other.name}.service`)
    return when<Directive>(condition === 'service_healthy', ['ExecStartPre', healthy])
  })
}

function asJob(target: Target, service: Service): Directive[] {
  const oneshot: Directive[] = [
    ['Type', 'oneshot'],
    ['KillSignal', service.stop_signal, 'A job that is stopped gets this from systemd, by way of podman.'],
  ]
  if (service.schedule)
    return [
      ...oneshot,
      ['Environment', 'SCHEDULED=1', 'Each run that fails is a failure of its own.'],
      afterRun(target, service.name),
    ]
  const { layout } = target
  const { dir, done } = marksOf(layout, service.name)
  return [
    ...oneshot,
    ['RemainAfterExit', true],
    ['ExecCondition', jobScript(target, 'due', service)],
    ['ExecStartPost', jobScript(target, 'finish', service)],
    ...when<Directive>(service.start !== 'once', ['ExecStop', ['rm', '-f', done(false)]]),
    ['ExecStopPost', script(layout, 'tried', dir, `--${layout.scope}`, `${layout.name}-${service.name}.service`)],
  ]
}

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

/** The steps between "the container runs" and "it takes requests". */
function becomingReady(target: Target, stack: Stack, service: Service, routed: Endpoint[]): Directive[] {
  const { layout } = target
  const paths = servicePaths(layout, service)
  // Each further port is waited for by its own bridge, so that one which is seldom opened holds nothing up.
  const conditions = [
    ...when(service.socket?.startsWith('/'), `socket:${paths.own}`),
    ...when(service.wait && !service.socket && service.port.length, `port:${service.port[0]}`),
    ...when(isGatedOnHealth(stack, service), 'healthy'),
    ...when(!service.wait && !isGatedOnHealth(stack, service), 'started'),
  ]
  const limit = service.start_timeout === undefined ? 'default' : wholeSeconds(service.start_timeout)
  return [
    ['ExecStartPost', script(layout, 'wait', paths.name, paths.pidFile, limit, ...conditions)],
    ...lend(target, service, 'container'),
    ...routed.flatMap((endpoint) =>
      when<Directive>(!offeredAlways(service, endpoint), ['ExecStartPost', offer(target, service, endpoint)]),
    ),
  ]
}

/** Both scripts leave a small process behind, which ends with the unit. */
function watching(target: Target, stack: Stack, service: Service, routed: Endpoint[]): Directive[] {
  const { layout, images } = target
  const { name, pidFile } = servicePaths(layout, service)
  const { healthcheck, quadlet } = service
  const scope = `--${layout.scope}`
  const links = routed.map(({ direct }) => direct)
  const carriers = routed.flatMap(({ bridged, suffix }) =>
    ['standby', ...when(bridged, 'bridge')].map((kind) => `${name}-${kind}${suffix}.service`),
  )
  const replicas = stack.services.filter((other) => other.group === service.group && other !== service)
  const others = replicas.map((other) => other.name).join(' ')
  const restartAfter = healthcheck?.restart_after === undefined ? 'never' : wholeSeconds(healthcheck.restart_after)
  const checked = healthcheck
    ? !healthcheck.disable
    : isGatedOnHealth(stack, service) || images?.get(service.image)?.healthcheck
  return [
    ...when<Directive>(routed.length, [
      'ExecStartPost',
      script(layout, 'guard', pidFile, scope, carriers.join(' '), ...links),
    ]),
    ...when<Directive>(
      checked,
      // podman itself then waits for the check, and needs its timer for that.
      ['Environment', when(!('Notify' in quadlet), 'DISABLE_HC_SYSTEMD=true')],
      ['ExecStartPost', script(layout, 'health', name, pidFile, scope, restartAfter, others, ...links)],
    ),
  ]
}

/** How long the connections of a published port hold up a stop, at the most. */
const PUBLISHED_DRAIN_MS = 2000

function stopping(target: Target, service: Service, routed: Endpoint[], awake: string[]): Directive[] {
  const { layout } = target
  const { pidFile, own } = servicePaths(layout, service)
  const { bridged, direct } = endpointOf(layout, service, undefined)
  const bound = service.socket?.startsWith('/') ? [service.socket, direct, 'shared'] : [own, direct]
  const moment = wholeSeconds(Math.min(service.stop_grace_period, PUBLISHED_DRAIN_MS))
  const offered = routed.filter((endpoint) => !offeredAlways(service, endpoint))
  const unlink = (key: string, some: Endpoint[]) =>
    when<Directive>(some.length, [key, ['rm', '-f', ...some.map((endpoint) => endpoint.direct)]])
  return [
    ['ExecStop', script(layout, 'withdraw', pidFile, moment, ...awake)],
    // Bridges have been drained and stopped by now.
    ...unlink(
      'ExecStop',
      offered.filter((endpoint) => endpoint.bridged),
    ),
    // Even with no route, since the version that is stopped may have had one.
    ...when(service.socket && !bridged, drain(target, service, ...bound)),
    ...unlink('ExecStopPost', offered),
    ...stopQuietBridges(target, service, routed),
  ]
}

export function lifecycle(target: Target, stack: Stack, service: Service): Directive[] {
  const { layout } = target
  const job = isJob(stack.services, service)
  const routed = endpointsOf(layout, service).filter((endpoint) => endpoint.routed)
  const awake = when(service.monitor_paths.length, marksOf(layout, service.name).awake)
  const { start_timeout: limit } = service
  return [
    ...(job
      ? asJob(target, service)
      : [
          ...restarts(service),
          ...when<Directive>(awake.length, ['ExecStartPre', ['install', '-D', '/dev/null', ...awake]]),
          ...becomingReady(target, stack, service, routed),
          ...watching(target, stack, service, routed),
          ...stopping(target, service, routed, awake),
        ]),
    ['ExecStopPost', script(layout, 'ended', servicePaths(layout, service).pidFile, ...awake)],
    // Both are longer than the limits that they back up, so that those get to say what went wrong.
    ['TimeoutStartSec', limit === undefined ? 'infinity' : timespan(limit + (job ? 0 : 30_000))],
    ['TimeoutStopSec', timespan(service.stop_grace_period + 30_000)],
  ]
}

/** A service's published ports, as the kernel's tables spell them. They are not in its unit, so they change with no restart. */
export function publishedPortsFile({ layout }: Target, service: Service): PlannedFile[] {
  const ports = ownPorts({ ...service, port: [] }).map((port) => port.toString(16).toUpperCase().padStart(4, '0'))
  const path = join(layout.filesDir, 'published', service.name)
  return when(ports.length, { path, content: `${ports.join('|')}\n`, mode: 0o644 })
}
