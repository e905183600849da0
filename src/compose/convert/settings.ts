// The keys of a service that need no knowledge of the others.
import { Inputs } from '../../stack/inputs.js'
import { didYouMean } from '../../suggest.js'
import {
  compact,
  dict,
  type Dict,
  type Draft,
  EXTENSION,
  isDict,
  isTrue,
  LIKE_EXTENSION,
  list,
  mapValues,
  octal,
  type Project,
  str,
  unique,
} from '../model.js'
import { locate } from '../read/paths.js'
import { readEnvFile } from '../read/variables.js'
import { SERVICE_KEYS } from '../support.js'

const MOST_GPUS = 64

/** Everyone may open these. Other devices belong to a group, such as "render" or "dialout". */
const OPEN_TO_ALL = /^\/dev\/(net\/tun|fuse|null|zero|u?random|nvidia.*)(:|$)/

/** podman takes a GPU as a device with a CDI name. Nothing, if the request is for something other than a GPU. */
function cdiNames({ driver, capabilities, count = 'all', device_ids: given }: Dict): string[] {
  const ids = list(given).map(str)
  if (driver === 'cdi') return ids
  const vendor = str(driver) || (list(capabilities).includes('tpu') ? '' : 'nvidia')
  if (!/^(nvidia|amd)$/.test(vendor)) return []
  const first = Array.from({ length: Math.min(Number(count), MOST_GPUS) }, (_, i) => i)
  return (ids.length > 0 ? ids : first.length > 0 ? first : ['all']).map((id) => `${vendor}.com/gpu=${id}`)
}

function gpusOf({ from, note }: Draft): string[] {
  const reserved = dict(dict(dict(from.deploy).resources).reservations).devices
  const requests = [...list(from.gpus), ...list(reserved)].map(dict).filter(({ count }) => str(count) !== '0')
  if (from.runtime === 'nvidia' && requests.length === 0) {
    const visible = str(dict(from.environment).NVIDIA_VISIBLE_DEVICES) || 'all'
    if (!/^(none|void)$/.test(visible)) requests.push({ device_ids: visible.split(',') })
  }
  return requests.flatMap((request) => {
    const names = cdiNames(request)
    const unknown = `A reserved device of the driver "${str(request.driver)}" was left out. Add its path or CDI name.`
    if (names.length === 0) note('devices', unknown)
    else if (request.options) note('devices', `A GPU's "options" have no equivalent, and were left out.`)
    return names
  })
}

function convertDevices(draft: Draft): void {
  const { from, to, blocker } = draft
  const given = list(from.devices).map((device) => {
    if (!isDict(device)) return str(device)
    const { source, target, permissions } = device
    return (str(source).startsWith('/') ? [source, target, permissions] : [source]).filter(Boolean).map(str).join(':')
  })
  const devices = unique([...given, ...gpusOf(draft)])
  to.devices = devices
  if (devices.some((device) => device.startsWith('nvidia.com/')))
    blocker('devices', 'podman finds the GPU only after "sudo nvidia-ctk cdi generate --output=/etc/cdi/nvidia.yaml".')
  if (!devices.some((device) => device.startsWith('/') && !OPEN_TO_ALL.test(device))) return
  keepGroups(draft, 'Join the group that owns each of its devices.')
}

export function keepGroups({ from, to, note }: Draft, why: string, item?: string): void {
  const groups = list(from.group_add).flatMap((group) => (group === 'keep-groups' ? [] : str(group)))
  // podman takes no other group beside this one, and a container's own groups mean nothing to the machine's files.
  to.group_add = ['keep-groups']
  const replaced = groups.length > 0 ? `, in place of ${groups.join(', ')}` : ''
  note('group_add', `It keeps your account's groups${replaced}. ${why}`, item)
}

const SAME = `command entrypoint user userns_mode group_add working_dir hostname healthcheck tmpfs secrets stop_signal
  stop_grace_period init read_only cap_add cap_drop sysctls ulimits shm_size`.split(/\s+/)

const TAKEN = SERVICE_KEYS.filter(({ support }) => support !== 'not supported').map(({ name }) => name)

const adviceFor = (path: string) =>
  LIKE_EXTENSION.test(path)
    ? `Did you mean "${EXTENSION}"?`
    : (SERVICE_KEYS.find(({ name, support }) => name === path && support === 'not supported')?.note ?? '')

/** Reports the keys that nothing took. Only short words are repeated, since other values may be secret. */
export function noteLeftovers(note: (message: string) => void, prefix: string, leftovers: Dict): void {
  for (const [key, value] of Object.entries(compact(leftovers))) {
    if (value === false) continue
    const shown = key === 'driver' ? `: ${str(value)}` : ''
    note(`"${prefix}${key}${shown}" has no equivalent, and was left out. ${adviceFor(prefix + key)}`.trim())
  }
}

function convertDeploy({ from, to, note }: Draft): void {
  const { replicas = from.scale, resources, restart_policy: policy, ...deploy } = dict(from.deploy)
  const { limits, reservations, ...others } = dict(resources)
  const quota = Number(from.cpu_quota) > 0 ? Number(from.cpu_quota) / (Number(from.cpu_period) || 100_000) : undefined
  const { memory = from.mem_limit, cpus = from.cpus ?? quota, pids = from.pids_limit, ...more } = dict(limits)
  const { condition, ...timing } = dict(policy)
  const leftovers = {
    'deploy.': deploy,
    'deploy.resources.': { ...others, ...more },
    'deploy.resources.reservations.': { ...dict(reservations), devices: undefined, memory: undefined },
    'deploy.restart_policy.': timing,
  }
  for (const [prefix, keys] of Object.entries(leftovers)) noteLeftovers((message) => note('', message), prefix, keys)
  // Compose writes "no limit" as 0 or -1, and a stack counts cores in hundredths.
  const limit = (value: unknown) => (/^(0|-1)$/.test(str(value)) ? undefined : value)
  const cores = Number(str(cpus)) > 0 ? Math.max(Math.round(Number(str(cpus)) * 100), 1) / 100 : limit(cpus)
  to.resources = compact({ memory: limit(memory), cpus: cores, pids: limit(pids) })
  to.replicas = replicas
  const restart = { none: 'no', any: 'always', 'on-failure': 'on-failure' }[str(condition)] ?? from.restart
  to.restart = str(restart).startsWith('on-failure:') ? 'on-failure' : restart
  if (to.restart !== restart) note('restart', `"${str(restart)}" lost its limit on the number of tries.`)
}

function labelsInFiles({ from, note }: Draft, inputs: Inputs): Dict {
  const labels = new Map<string, string>()
  const missing = (name: string) => note('labels', `${name} is not set in label_file, so it was left empty.`)
  for (const file of list(from.label_file).map(str)) {
    const { values } = readEnvFile(locate(file), { get: (name) => labels.get(name), missing }, inputs)
    for (const [name, value] of values) labels.set(name, value)
  }
  return Object.fromEntries(labels)
}

export function convertSettings(draft: Draft, project: Project): void {
  const { from, to, note, error } = draft
  if (draft.image) to.image ??= draft.image
  for (const key of SAME) if (from[key] !== '' || key === 'entrypoint') to[key] = structuredClone(from[key])
  to.secrets = list(to.secrets).map((use) => (isDict(use) ? compact({ ...use, mode: octal(use.mode) }) : use))
  to.stop_signal &&= str(to.stop_signal).toUpperCase()
  for (const { name, app_protocol, mode } of list(from.ports).map(dict)) {
    // On one machine, both of the known modes publish the port there.
    const unknown = /^(host|ingress)$/.test(str(mode)) ? undefined : mode
    noteLeftovers((message) => note('', message), 'ports.', { name, app_protocol, mode: unknown })
  }
  convertDevices(draft)
  from.labels = { ...labelsInFiles(draft, project.inputs), ...dict(from.labels) }
  to.labels = mapValues(dict(from.labels), str)
  // Shells and some development servers exit when their input ends, or when they have no terminal.
  const flags = [isTrue(from.stdin_open) && '--interactive', isTrue(from.tty) && '--tty'].filter(Boolean)
  if (flags.length > 0) to.quadlet = { PodmanArgs: flags.join(' ') }
  convertDeploy(draft)
  const others = Object.entries(from).filter(([key]) => !TAKEN.includes(key))
  for (const [key, value] of others) {
    const meant = SERVICE_KEYS.some(({ name }) => name === key) ? '' : didYouMean(key, TAKEN)
    if (meant)
      error(
        draft.direct ? key : '',
        `"${key}" is no setting of Compose${draft.direct ? '' : ', and was left out'}.${meant}`,
      )
    else noteLeftovers((message) => note('', message), '', { [key]: value })
  }
}
