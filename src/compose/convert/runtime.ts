// Namespaces, weights and other keys that a stack has no word for. They become podman's flags or systemd's directives.
import { size } from '../../input/fields.js'
import { commandText } from '../../quadlet/text/serialise.js'
import { currentScope } from '../../system/scope.js'
import { dict, type Draft, list, pairs, replicasOf, str } from '../model.js'

export const isRootless = (): boolean => currentScope() === 'user'

function addArguments({ to }: Draft, key: string, words: string[]): void {
  const lines = [...list(dict(to.quadlet)[key]), commandText(words)]
  to.quadlet = { ...dict(to.quadlet), [key]: lines.length > 1 ? lines : lines[0] }
}

export const addFlags = (draft: Draft, ...flags: string[]): void => addArguments(draft, 'PodmanArgs', flags)

function addDirective({ to }: Draft, section: 'unit' | 'service', key: string, value: string | number): void {
  const directives = dict(dict(to.systemd)[section])
  const values = [...new Set([...list(directives[key]), value])]
  to.systemd = { ...dict(to.systemd), [section]: { ...directives, [key]: values.length > 1 ? values : value } }
}

/** Compose stops at such a value too. */
const refuse = ({ error, direct }: Draft, key: string, wanted: string) =>
  direct ? error(key, `must be ${wanted}.`) : error('', `"${key}" must be ${wanted}, and was left out.`)

/** A restart makes a new namespace, so the one that joins stops with the other, which starts it again. */
function join(draft: Draft, key: 'pid' | 'ipc', drafts: Draft[], stack: string): void {
  const [, kind, name] = /^(service|container):(.+)/.exec(str(draft.from[key])) ?? []
  if (!name)
    return refuse(draft, key, `"host", ${key === 'ipc' ? '"shareable", "private", "none", ' : ''}or service:NAME`)
  const other = drafts.find((each) => name === (kind === 'service' ? each.key : each.from.container_name))
  if (!other || other === draft)
    return draft.blocker('', `"${key}" names no other service here, and was left out.`, name)
  addFlags(draft, `--${key}=container:${stack}-${other.name}`)
  const { depends_on: given } = draft.to
  const started = { condition: 'service_started' }
  const earlier = Array.isArray(given) ? Object.fromEntries(given.map((each) => [str(each), started])) : dict(given)
  draft.to.depends_on = { [other.name]: started, ...earlier }
  addDirective(draft, 'unit', 'BindsTo', `${stack}-${other.name}.service`)
  if (draft.job) return
  for (let i = 1; i <= Math.min(Number(replicasOf(draft.from)) || 1, 100); i++)
    addDirective(other, 'unit', 'Wants', `${stack}-${draft.name}${i > 1 ? `-${i}` : ''}.service`)
}

function convertNamespaces(draft: Draft, drafts: Draft[], stack: string): void {
  const { from, to } = draft
  const [pid, ipc, uts, cgroup] = [str(from.pid), str(from.ipc), str(from.uts), str(from.cgroup)]
  if (pid === 'host') {
    addFlags(draft, '--pid=host')
    const whose = isRootless() ? "your account's" : 'them'
    draft.blocker(
      '',
      `With "pid: host" it sees the machine's processes, can signal ${whose}, and can read the files and secrets of other services.`,
    )
  } else if (!/^(|private)$/.test(pid)) join(draft, 'pid', drafts, stack)
  if (/^(host|none)$/.test(ipc)) addFlags(draft, `--ipc=${ipc}`)
  else if (!/^(|private|shareable)$/.test(ipc)) join(draft, 'ipc', drafts, stack)
  if (ipc === 'host') draft.note('', `With "ipc: host" it can read and change the shared memory of your own programs.`)
  // podman refuses these where the namespace is another's, and Docker passes over them.
  if (!/^(|private)$/.test(pid)) delete to.init
  if (!/^(|private|shareable)$/.test(ipc)) delete to.shm_size
  if (uts === 'host') addFlags(draft, '--uts=host')
  else if (uts) refuse(draft, 'uts', '"host"')
  if (/^(host|private)$/.test(cgroup)) addFlags(draft, `--cgroupns=${cgroup}`)
  else if (cgroup) refuse(draft, 'cgroup', '"host" or "private"')
}

/** They go on the unit, since podman refuses one whose controller is missing, and `up` warns of that for a unit. */
function convertWeights(draft: Draft): void {
  const { from, to } = draft
  const set = (key: string, value: string | number) => addDirective(draft, 'service', key, value)
  const [shares, cpuset, swap] = [str(from.cpu_shares), str(from.cpuset), str(from.memswap_limit)]
  if (!/^\d*$/.test(shares)) refuse(draft, 'cpu_shares', 'a whole number')
  // Docker's usual share is 1024, and systemd's usual weight is 100.
  else if (Number(shares)) set('CPUWeight', Math.min(Math.max(Math.round(Number(shares) / 10.24), 1), 10_000))
  if (/^\d+(-\d+)?(,\d+(-\d+)?)*$/.test(cpuset)) set('AllowedCPUs', cpuset)
  else if (cpuset) refuse(draft, 'cpuset', 'a list of cores such as 0-3 or 0,1')

  const reserved = str(dict(dict(dict(from.deploy).resources).reservations).memory ?? from.mem_reservation)
  const low = size.safeParse(reserved || 0).data
  if (low === undefined) refuse(draft, 'mem_reservation', 'a size such as 512M, as must "reservations.memory"')
  else if (low > 0) set('MemoryLow', low)

  if (/^0?$/.test(swap)) return
  const [both, memory] = [swap, dict(to.resources).memory].map((value) => size.safeParse(value).data)
  if (swap !== '-1' && (both === undefined || memory === undefined || both < memory))
    return refuse(draft, 'memswap_limit', '-1, or a size that is no less than "mem_limit"')
  const most = both === undefined ? Infinity : both - (memory ?? 0)
  if (most < Infinity) set('MemorySwapMax', most)
  if (memory && most > memory)
    draft.note('', 'Whatever "memswap_limit" says, it gets no more swap than it gets memory.')
}

function convertOomScore(draft: Draft): void {
  const score = str(draft.from.oom_score_adj)
  if (!score) return
  if (!/^-?\d+$/.test(score) || Math.abs(Number(score)) > 1000)
    refuse(draft, 'oom_score_adj', 'a number from -1000 to 1000')
  else if (Number(score) < 0 && isRootless())
    draft.note('', 'An "oom_score_adj" below 0 was left out. It needs a stack that root runs.')
  else addFlags(draft, `--oom-score-adj=${score}`)
}

export function convertRuntime(draft: Draft, drafts: Draft[], stack: string): void {
  const { from, note } = draft
  convertNamespaces(draft, drafts, stack)
  convertWeights(draft)
  convertOomScore(draft)
  for (const [name, value] of Object.entries(pairs(from.annotations)))
    addFlags(draft, `--annotation=${name}=${str(value)}`)
  const rules = list(from.device_cgroup_rules).map((rule) => `--device-cgroup-rule=${str(rule)}`)
  if (rules.length > 0 && !isRootless()) addFlags(draft, ...rules)
  else if (rules.length > 0)
    note('', '"device_cgroup_rules" was left out: without root, it may open any mounted device that your account may.')
  // The first two are Docker's usual one, and a GPU becomes a device.
  const runtime = str(from.runtime)
  if (/^(|runc|io\.containerd\.runc\.v2|nvidia)$/.test(runtime)) return
  addArguments(draft, 'GlobalArgs', [`--runtime=${runtime}`])
  note(
    '',
    'Its "runtime" has to be known to podman. One with a kernel of its own also needs "network: bridge".',
    runtime,
  )
}
