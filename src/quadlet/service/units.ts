import { basename, join, posix } from 'node:path'
import { isDeepStrictEqual } from 'node:util'
import { formatListener } from '../../addresses.js'
import { isJob, joinedName, networkHolder, sleeps } from '../../stack/graph.js'
import { isConverted } from '../../stack/inputs.js'
import type { Service, Stack } from '../../stack/model.js'
import { containerNameOf, SERVICE_LABEL, STACK_LABEL } from '../../stack/paths/names.js'
import { endpointsOf, servicePaths } from '../../stack/paths/sockets.js'
import { holdsOf, oneOffOf } from '../facts.js'
import { NO_START_LIMIT, type PlannedFile, type PlannedUnit, specFile, startsAtBoot, type Target } from '../planned.js'
import { PODMAN_PIDS_LIMIT, quadletSection } from '../text/keys.js'
import { isPlain } from '../text/serialise.js'
import { type Directive, when } from '../text/unit.js'
import { scheduleUnits } from '../timers.js'
import { awakeUnits, busyUnit } from './awake.js'
import { bridgeUnits, lending, socketUnit, unixListener } from './bridge.js'
import { composeLabels } from './compose-labels.js'
import { containerSettings, mount } from './container.js'
import { envFiles } from './environment.js'
import { fileServerConfig } from './file-server.js'
import { lifecycle } from './lifecycle.js'
import { linksFor } from './links.js'
import { confined, customContainer, customSocket } from './overrides.js'
import { privilegesOf } from './privileges.js'

type Isolated = Pick<Service, 'name' | 'containerName' | 'group' | 'image' | 'network' | 'new_privileges'>

/** What every container of a stack has in common. */
export function isolated({ layout }: Target, service: Isolated, pidFile: string, holder = service): Directive[] {
  const { group, image, network = 'none' } = service
  return [
    ['Image', image],
    ['ContainerName', containerNameOf(layout.name, service)],
    ['Label', [`${STACK_LABEL}=${layout.name}`, `${SERVICE_LABEL}=${group}`]],
    ['PodmanArgs', [`--pidfile=${pidFile}`]],
    ['Network', holder === service ? network : `container:${containerNameOf(layout.name, holder)}`],
    ['NoNewPrivileges', service.new_privileges ? undefined : true],
  ]
}

const dependencies = (stack: Stack, service: Service): Directive[] =>
  Object.keys(service.depends_on).flatMap((name): Directive[] => [
    ['Wants', `${stack.name}-${name}.service`],
    ['After', `${stack.name}-${name}.service`],
  ])

/** Logs are found by the unit's name, which is otherwise the container's too. */
const logTag = (stem: string, { quadlet }: Service): Directive[] =>
  when<Directive>(
    !quadlet.LogDriver && !quadlet.LogOpt,
    ['LogDriver', 'journald'],
    ['PodmanArgs', [`--log-opt=tag=${stem}`]],
  )

/** A config that is written out in a Compose file has no file of its own, so it gets one among the stack's. */
function convertedMounts({ layout, absent }: Target, { inputs }: Stack, service: Service) {
  const files: PlannedFile[] = []
  const present = service.volumes.filter((each) => !absent?.has(each))
  const volumes = present.map((each) => {
    const content = each.source && isConverted(each.source) && inputs.get(each.source)
    if (!content) return each
    const path = join(layout.filesDir, 'configs', basename(each.source ?? ''))
    // The container's user has to read it.
    files.push({ path, content: content.toString(), mode: 0o644 })
    return { ...each, source: path }
  })
  return { files, volumes }
}

function containerUnit(target: Target, stack: Stack, service: Service): PlannedUnit {
  const { layout, podman } = target
  const paths = servicePaths(layout, service)
  const env = envFiles(target, service)
  const config = fileServerConfig(target, service)
  const converted = convertedMounts(target, stack, service)
  const links = linksFor(target, stack, service)
  const privileges = privilegesOf(target, service)
  const socketDir = service.socket?.startsWith('/') ? posix.dirname(service.socket) : undefined
  const socket = when(service.socket === 'activated', `${paths.name}.socket`)
  const sources = converted.volumes.flatMap(({ type, source }) => (type === 'bind' && source ? [source] : []))
  const attached = isJob(stack.services, service) && !('LogOpt' in service.quadlet)
  const stages = lifecycle(target, stack, service)
  const named = service.containerName ? { container: service.containerName } : {}
  const variables = { ...stages.spec, ...links.spec, ...named, socket_dir: socketDir && paths.sharedDir }
  return {
    file: `${paths.name}.container`,
    owner: service.name,
    image: service.image,
    secrets: service.secrets.map((secret) => secret.source),
    reads: [
      ...env.files,
      ...converted.files,
      ...config.files,
      ...links.files,
      ...privileges.files,
      ...stages.files,
      specFile(layout, service.name, variables),
    ],
    facts: stages.facts,
    needs: [...links.needs, ...when(service.init, 'catatonit')],
    joins: joinedName(service) && `${stack.name}-${joinedName(service)}.service`,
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
        ...privileges.Unit,
        ...when<Directive>(service.idle, ['StopWhenUnneeded', true, 'Its bridges need it, and they exit when idle.']),
        ...when<Directive>(service.keep_awake, ['Wants', busyUnit(target, service), 'It has work of its own to do.']),
        // Quadlet adds this itself for the paths that fit its Volume= key.
        ['RequiresMountsFor', sources.filter((path) => !isPlain(path) || path.includes(':'))],
        NO_START_LIMIT,
      ],
      Quadlet: quadletSection(podman),
      Container: [
        ...isolated(target, service, paths.pidFile, networkHolder(stack.services, service)),
        ['LogDriver', attached ? 'none' : undefined, 'Or each line would reach the journal twice.'],
        ...when(service.containerName && !attached, ...logTag(paths.name, service)),
        ...links.Container,
        ...service.publish
          .filter(({ udp }) => udp)
          .map(({ listener, port }): Directive => ['PublishPort', `${formatListener(listener)}:${port}/udp`]),
        ['PidsLimit', (service.resources?.pids ?? 0) > PODMAN_PIDS_LIMIT ? -1 : undefined],
        ...(socketDir
          ? [mount(podman, { type: 'bind', source: paths.sharedDir, target: socketDir, options: ['Z'] })]
          : []),
        ...env.Container,
        ...config.Container,
        ...privileges.Container,
        ...containerSettings(target, { ...service, volumes: converted.volumes }),
        ...composeLabels(stack, service),
      ],
      Service: [
        ['SuccessExitStatus', when(service.idle, '137', '143'), 'Being put to sleep by a signal is no failure.'],
        ...env.Service,
        ...stages.Service,
      ],
      Install: sleeps(service) || service.schedule ? [] : startsAtBoot(layout),
    },
  }
}

/** As under Compose, a container of `run` shares only the volumes that the file names. */
function withFreshVolumes({ podman }: Target, unit: PlannedUnit, { volumes }: Service): PlannedUnit {
  const Container = unit.sections.Container?.map((directive) => {
    const own = volumes.find((each) => each.implied && isDeepStrictEqual(mount(podman, each), directive))
    return own ? mount(podman, { ...own, source: undefined }) : directive
  })
  return { ...unit, sections: { ...unit.sections, Container } }
}

export function serviceUnits(target: Target, stack: Stack, service: Service): PlannedUnit[] {
  const paths = servicePaths(target.layout, service)
  const socket = socketUnit(service.name, paths.name, `The socket of ${paths.name}`, [
    ...unixListener(paths.own),
    ['FlushPending', true, 'After a crash, turn waiting requests away instead of leaving them to time out.'],
  ])
  const limited = confined(target, containerUnit(target, stack, service), service, stack.resources)
  const unit = customContainer(target, limited, service)
  const facts = {
    ...unit.facts,
    owner: service.group,
    containerName: service.containerName,
    filesOf: service.folder && /^(.*)-static\d*$/.exec(service.group)?.[1],
    replica: service.replica,
    holds: holdsOf(service, unit),
    hasSecrets: service.secrets.length > 0,
    oneOff: oneOffOf(withFreshVolumes(target, unit, service), paths.sharedDir),
  }
  return [
    { ...unit, facts },
    ...when(service.socket === 'activated', customSocket(lending(target.layout, service, 'systemd', socket), service)),
    ...endpointsOf(target.layout, service).flatMap((endpoint) => bridgeUnits(target, service, endpoint)),
    ...awakeUnits(target, service),
    ...scheduleUnits(target, service),
  ]
}
