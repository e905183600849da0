// What a service may do: its capabilities, whether its programs can gain any, and the engine's socket.
import { dirname, join } from 'node:path'
import type { Service } from '../../stack/model.js'
import type { Layout } from '../../stack/paths/layout.js'
import { DOCKER_CAPABILITIES, ENGINE_UNIT, keepsGroups, PODMAN_CAPABILITIES } from '../../stack/privileges.js'
import type { PlannedFile, Target } from '../planned.js'
import { option } from '../text/keys.js'
import { type Directive, when } from '../text/unit.js'
import { mount } from './container.js'

interface Part {
  Container: Directive[]
  files: PlannedFile[]
}

/** A machine's containers.conf may add these. To drop all and add the rest back would hand those to every user. */
const BEYOND_PODMAN = DOCKER_CAPABILITIES.filter((name) => !PODMAN_CAPABILITIES.includes(name))

/**
 * podman gives what --cap-add names to any user outright. What its settings name, only root starts with, and other users
 * get through sudo or a file's capabilities, which is how Docker treats them all.
 */
function asUnderDocker(layout: Layout, { name, cap_add: added, cap_drop: dropped }: Service): Part {
  const usual = dropped.includes('ALL') ? [] : DOCKER_CAPABILITIES.filter((each) => !dropped.includes(each))
  const names = [...new Set([...usual, ...added])].map((each) => `CAP_${each}`)
  const path = join(layout.filesDir, 'capabilities', `${name}.conf`)
  return {
    Container: [['GlobalArgs', [`--module=${path}`], 'Its capabilities.']],
    files: [{ path, content: `[containers]\ndefault_capabilities = ${JSON.stringify(names)}\n`, mode: 0o644 }],
  }
}

function capabilities(layout: Layout, service: Service): Part {
  const { cap_add: added, cap_drop: dropped } = service
  if (service.privileged) return { Container: [['PodmanArgs', ['--privileged']]], files: [] }
  if (service.new_privileges && !added.includes('ALL')) return asUnderDocker(layout, service)
  const all = added.includes('ALL') ? dropped : [...new Set([...BEYOND_PODMAN, ...dropped])]
  const Container: Directive[] = [
    ['DropCapability', dropped.includes('ALL') ? ['all'] : all.filter((name) => !added.includes(name))],
    ['AddCapability', added],
  ]
  return { Container, files: [] }
}

function engine({ layout, podman }: Target, service: Service): Directive[] {
  if (service.engine.length === 0) return []
  const source = join(dirname(dirname(layout.runtimeDir)), 'podman/podman.sock')
  return [
    ...service.engine.map((target) => mount(podman, { type: 'bind', source, target, options: [] })),
    ['SecurityLabelDisable', true, 'SELinux lets no confined container connect to a socket of systemd.'],
    ...when(!keepsGroups(service), option(podman, 'GroupAdd', 0, "The socket's group, for a user other than root.")),
  ]
}

export function privilegesOf(target: Target, service: Service): Part & { Unit: Directive[] } {
  const { Container, files } = capabilities(target.layout, service)
  return {
    Unit: when<Directive>(service.engine.length, ['Requires', ENGINE_UNIT], ['After', ENGINE_UNIT]),
    Container: [...Container, ...engine(target, service)],
    files,
  }
}
