// Devices and GPUs. podman takes a GPU as a device with a CDI name.
import type { Draft } from '../draft.js'
import { type Dict, dict, isDict, list, str, unique } from '../values.js'

const MOST_GPUS = 64

/** Everyone may open these. Other devices belong to a group, such as "render" or "dialout". */
const OPEN_TO_ALL = /^\/dev\/(net\/tun|fuse|null|zero|u?random|nvidia.*)(:|$)/

/** Nothing, if the request is for something other than a GPU. */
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
    if (names.length === 0)
      note(
        'devices',
        `A reserved device of the driver "${str(request.driver)}" was left out. Add its path or CDI name.`,
      )
    else if (request.options) note('devices', `A GPU's "options" have no equivalent, and were left out.`)
    return names
  })
}

export function convertDevices(draft: Draft): void {
  const { from, to, note, blocker } = draft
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
  const groups = list(from.group_add)
    .map(str)
    .filter((group) => group !== 'keep-groups')
  // podman takes no other group beside this one, and a container's own groups mean nothing to the machine's devices.
  to.group_add = ['keep-groups']
  const replaced = groups.length > 0 ? `, in place of ${groups.join(', ')}` : ''
  note('group_add', `It keeps your account's groups${replaced}. Join the group that owns each of its devices.`)
}
