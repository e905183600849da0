import { dirname } from 'node:path'
import { formatListener, type Listener } from '../../addresses.js'
import type { Stack } from '../../stack/model.js'
import { guestsDir } from '../../stack/paths/layout.js'
import { discoveryRoots, listenersOf, NOBODY, type Plan } from '../../stack/plans/proxy.js'
import {
  hook,
  life,
  NO_START_LIMIT,
  type PlannedUnit,
  script,
  specFile,
  startsAtBoot,
  type Target,
} from '../planned.js'
import { socketUnit } from '../service/bridge.js'
import { LOW_PORTS, mount } from '../service/container.js'
import { confined, customContainer, customSocket } from '../service/overrides.js'
import { isolated } from '../service/units.js'
import { option, quadletSection } from '../text/keys.js'
import { type Directive, timespan, wholeSeconds } from '../text/unit.js'

/** nginx takes over the descriptors that this variable lists. systemd numbers them from 3. */
export const inheritedSockets = (count: number): Directive => [
  'Environment',
  [`NGINX=${Array.from({ length: count }, (_, i) => `${i + 3};`).join('')}`],
  'nginx serves on the sockets that this lists.',
]

export const listenStream = (listener: Listener): Directive => ['ListenStream', formatListener(listener)]

/** The directories of sockets that the proxy sees, each at the same path as on the host. */
export const socketDirs = (plan: Plan): string[] => [
  plan.layout.routedDir,
  guestsDir(plan.layout),
  ...discoveryRoots(plan),
]

export const configArguments = (config: string): string[] => ['-p', '/tmp', '-e', 'stderr', '-c', config]

/** Runs nginx in a container like the proxy's own, whether or not that one runs. */
export function nginxCommand(plan: Plan, args: string[]): string[] {
  const { layout, image } = plan
  const listeners = listenersOf(plan)
  const socketDirs = new Set(listeners.flatMap((listener) => ('path' in listener ? [dirname(listener.path)] : [])))
  return [
    ...['podman', 'run', '--rm', '--pull=never', '--network=none', '--log-driver=none', '--no-healthcheck'],
    ...['--read-only', '--cap-drop=all', '--security-opt=no-new-privileges', '--security-opt=label=disable'],
    layout.scope === 'user' ? '--userns=keep-id' : `--user=${NOBODY}:${NOBODY}`,
    // The test binds every listener, though this container has none of the host's addresses.
    `--sysctl=${LOW_PORTS}=0`,
    ...new Set(
      listeners.flatMap((listener) =>
        'address' in listener ? [`--sysctl=net.ipv${listener.address?.includes(':') ? 6 : 4}.ip_nonlocal_bind=1`] : [],
      ),
    ),
    ...[...socketDirs].map((dir) => `--tmpfs=${dir}:mode=1777,notmpcopyup`),
    `--volume=${layout.proxyDir}:${layout.proxyDir}:ro`,
    ...['--entrypoint=nginx', image, ...args],
  ]
}

export function proxyUnits(target: Target, plan: Plan, settings: Stack['proxy']): PlannedUnit[] {
  const { layout, podman } = target
  const name = `${layout.name}-proxy`
  const mounter = hook(layout, name, script(layout, 'hook', 'mount', 'proxy', ...socketDirs(plan)))
  const readOnly = (path: string) => mount(podman, { type: 'bind', source: path, target: path, options: ['ro'] })
  // Most images close /root to other users, and with it whatever is mounted below.
  const covered = plan.discovery.paths.some((path) => path.startsWith('/root/')) ? ['/root'] : []
  const units: [PlannedUnit, PlannedUnit] = [
    socketUnit('proxy', name, `The ports of the stack ${layout.name}`, [
      ...listenersOf(plan).map(listenStream),
      ['BindIPv6Only', 'both'],
      ['FreeBind', true, 'Bind even if the address is not up yet.'],
    ]),
    {
      file: `${name}.container`,
      owner: 'proxy',
      image: plan.image,
      reads: [mounter.file, specFile(layout, 'proxy', { kind: 'own' })],
      sections: {
        Unit: [
          ['Description', `The proxy of the stack ${layout.name}`],
          ['Requires', `${name}.socket`],
          ['After', `${name}.socket`],
          NO_START_LIMIT,
        ],
        Quadlet: quadletSection(podman),
        Container: [
          ...isolated(target, { name: 'proxy', group: 'proxy', image: plan.image }, layout.proxyPidFile),
          ['DropCapability', 'all'],
          ['ReadOnly', true],
          layout.scope === 'user' ? ['UserNS', 'keep-id'] : ['User', `${NOBODY}:${NOBODY}`],
          ['SecurityLabelDisable', true, 'SELinux lets no container connect to a socket that systemd made.'],
          option(podman, 'Sysctl', `${LOW_PORTS}=0`),
          ...[layout.proxyDir, layout.routedDir, guestsDir(layout), layout.socketsDir].map(readOnly),
          ...covered.map((path) =>
            mount(podman, { type: 'tmpfs', target: path, options: ['notmpcopyup', 'mode=755'] }),
          ),
          // Not "ro": runc applies that after the hook, to the hook's own mount, and so clears nosymfollow.
          ...plan.discovery.paths.map((path) =>
            mount(podman, { type: 'tmpfs', target: path, options: ['notmpcopyup', 'mode=555'] }),
          ),
          ['GlobalArgs', mounter.directive[1], 'Mounts the socket directories so that no symlink in them is followed.'],
          ['PodmanArgs', ['--env=NGINX', '--no-healthcheck']],
          option(podman, 'Entrypoint', 'nginx'),
          ['Exec', [...configArguments(layout.proxyConfig), '-g', 'daemon off;']],
          option(podman, 'StopSignal', 'SIGQUIT', 'Finish the requests in flight.'),
          option(podman, 'StopTimeout', wholeSeconds(settings.stop_grace_period)),
        ],
        Service: [
          inheritedSockets(listenersOf(plan).length),
          ['NonBlocking', true],
          ['Restart', 'always'],
          ['RestartSec', '1s'],
          ['TimeoutStopSec', timespan(settings.stop_grace_period + 30_000)],
          ['ExecStartPre', ['install', '-d', '-m', '0700', layout.runtimeDir, dirname(guestsDir(layout))]],
          ['ExecStartPre', ['install', '-d', '-m', '0755', layout.routedDir, guestsDir(layout), layout.socketsDir]],
          ['ExecStartPost', script(layout, 'hook', 'check-mounts', 'proxy')],
          ...life(layout, 'proxy', 'starting', 'ready', 'ended'),
          ['ExecStopPost', ['rm', '-f', layout.proxyPidFile, `${layout.proxyPidFile}.mounts`]],
        ],
        Install: startsAtBoot(layout),
      },
    },
  ]
  return [customSocket(units[0], settings), customContainer(target, confined(target, units[1], settings), settings)]
}
