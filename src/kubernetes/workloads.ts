// Each pod, as a Deployment, a Job or a CronJob.
import { digest } from '../digest.js'
import { isJob, pathBetween } from '../stack/graph.js'
import { containerOf, idOf, seconds, startLimit } from './container.js'
import { cronOf } from './cron.js'
import { type Draft, isLabel, labelOf, memberLabel, nonEmpty, type Pod, restarts, STACK_KEY } from './draft.js'
import { type Mounted, mountsOf } from './storage.js'

interface Stored extends Pod {
  /** In the order of the members. */
  mounts: Mounted[][]
  claims: string[]
}

/** Those that a kubelet allows unless it is told to allow more. */
const SAFE_SYSCTL =
  /^(kernel\.shm_rmid_forced|net\.ipv4\.(ip_(local_port_range|local_reserved_ports|unprivileged_port_start)|ping_group_range|tcp_(syncookies|fin_timeout|keepalive_(time|intvl|probes))))$/

const ANNOTATION =
  /^([a-z0-9]([a-z0-9-]*[a-z0-9])?(\.[a-z0-9]([a-z0-9-]*[a-z0-9])?)*\/)?[a-zA-Z0-9]([\w.-]{0,61}[a-zA-Z0-9])?$/

const NODE_KEY = 'socket-gen/same-node'

/** The entries of the members' maps whose keys fit. Each other one gets a note. */
function merged(draft: Draft, { members }: Pod, key: 'labels' | 'sysctls', fits: RegExp, message: string) {
  return members.flatMap((service) =>
    Object.entries(service[key]).filter(([name]) => {
      if (!fits.test(name)) draft.noteOn(service, [key, name], message)
      return fits.test(name)
    }),
  )
}

function securityContext(draft: Draft, pod: Stored) {
  const unsafe = 'is left out, since a kubelet refuses it by default. Allow it there, and patch it into the pod.'
  const given = merged(draft, pod, 'sysctls', SAFE_SYSCTL, unsafe)
  const sysctls = new Map([['net.ipv4.ip_unprivileged_port_start', '0'], ...given])
  const groups = pod.members.flatMap((service) =>
    service.group_add.flatMap((name, i) => {
      if (idOf(name) === undefined) draft.noteOn(service, ['group_add', i], 'is left out. Write its number.')
      return idOf(name) ?? []
    }),
  )
  // A new claim belongs to root, so any other user needs a group that may write to it.
  const [fsGroup] = pod.members.flatMap(({ user = '' }, i) => {
    const [uid, gid = uid] = user.split(':').map((name) => idOf(name))
    return uid && pod.mounts[i]?.some(({ volume }) => volume.persistentVolumeClaim) ? [gid] : []
  })
  return {
    seccompProfile: { type: 'RuntimeDefault' },
    supplementalGroups: nonEmpty([...new Set(groups)]),
    ...(fsGroup !== undefined && { fsGroup, fsGroupChangePolicy: 'OnRootMismatch' }),
    sysctls: [...sysctls].map(([name, value]) => ({ name, value })),
  }
}

function hostNameOf(draft: Draft, { main, members }: Pod): string {
  const name = [main.hostname ?? '', labelOf(main.name)].find(isLabel) ?? ''
  for (const service of members.filter(({ hostname = name }) => hostname !== name))
    draft.noteOn(service, ['hostname'], `becomes "${name}". A pod has one host name, which is a DNS label.`)
  return name
}

/** A ReadWriteOnce claim is on one node at a time, so all the pods that claims tie together have to be on that node. */
function nodeGroupOf(pod: Stored, pods: Stored[]): string | undefined {
  const sharing = (name: string) => {
    const { claims = [] } = pods.find(({ main }) => main.name === name) ?? {}
    return pods.filter((other) => other.claims.some((claim) => claims.includes(claim))).map(({ main }) => main.name)
  }
  const [first, second] = pods.filter(({ main }) => pathBetween(pod.main.name, main.name, sharing))
  return first && second && labelOf(first.main.name)
}

function templateOf(draft: Draft, pod: Stored, group: string | undefined) {
  const { kind, members, mounts } = pod
  const serves = kind === 'Deployment'
  const containers = members.map((service, i) => containerOf(draft, service, mounts[i] ?? [], serves))
  const together = group === undefined ? undefined : { [NODE_KEY]: group }
  const sameNode = { labelSelector: { matchLabels: together }, topologyKey: 'kubernetes.io/hostname' }
  const annotations = merged(draft, pod, 'labels', ANNOTATION, 'is left out, as no annotation can have that name.')
  const labels = [{ [STACK_KEY]: draft.namespace }, ...members.map(({ name }) => memberLabel(name)), together ?? {}]
  return {
    metadata: {
      labels: Object.fromEntries(labels.flatMap((each) => Object.entries(each))),
      annotations: nonEmpty(annotations) && Object.fromEntries(annotations),
    },
    spec: {
      hostname: hostNameOf(draft, pod),
      restartPolicy: serves ? undefined : 'Never',
      automountServiceAccountToken: false,
      // These would set variables such as DB_PORT, which programs take for their own settings.
      enableServiceLinks: false,
      // The pod's pause process is then PID 1, and reaps orphans.
      shareProcessNamespace: members.some(({ init }) => init) || undefined,
      terminationGracePeriodSeconds: seconds(Math.max(...members.map((each) => each.stop_grace_period))),
      securityContext: securityContext(draft, pod),
      affinity: together && { podAffinity: { requiredDuringSchedulingIgnoredDuringExecution: [sameNode] } },
      // As an ordinary container, a sidecar would keep a job from ever ending.
      initContainers: nonEmpty(serves ? [] : containers.slice(1).map((each) => ({ ...each, restartPolicy: 'Always' }))),
      containers: serves ? containers : containers.slice(0, 1),
      volumes: nonEmpty([...new Map(mounts.flat().map(({ volume }) => [volume.name, volume])).values()]),
    },
  }
}

function copiesOf(draft: Draft, { main, claims }: Stored): number {
  if (claims.length === 0 || main.replicas === 1) return main.replicas
  draft.noteOn(main, ['replicas'], 'becomes 1, since copies would share a claim. Move its data to a database.')
  return 1
}

function addDeployment(draft: Draft, pod: Stored, template: object): void {
  const { main, members, claims } = pod
  for (const service of members) {
    if (!restarts(service)) draft.noteOn(service, ['restart'], 'becomes "always", the one policy of a Deployment.')
    if (service.start === 'on-demand') draft.noteOn(service, ['start'], 'becomes "boot": the pod runs all the time.')
  }
  const minReadySeconds = main.healthcheck?.test && !main.healthcheck.disable ? 0 : Math.ceil(main.settle_time / 1000)
  draft.add('Deployment', labelOf(main.name), {
    spec: {
      replicas: copiesOf(draft, pod),
      strategy: claims.length > 0 ? { type: 'Recreate' } : undefined,
      minReadySeconds: minReadySeconds || undefined,
      progressDeadlineSeconds: minReadySeconds + seconds(startLimit(main)),
      selector: { matchLabels: memberLabel(main.name) },
      template,
    },
  })
}

function addJob(draft: Draft, pod: Stored, template: object): void {
  const { main } = pod
  const copies = copiesOf(draft, pod)
  const spec = {
    ...(copies > 1 && { completions: copies, parallelism: copies }),
    activeDeadlineSeconds: main.start_timeout && isJob(draft.services, main) ? seconds(main.start_timeout) : undefined,
    // A Job keeps its retries, since what it calls may not have started yet.
    backoffLimit: main.schedule ? 0 : undefined,
    template,
  }
  // A Job cannot be changed, so a changed one is a new one, and runs again.
  if (!main.schedule)
    return draft.add('Job', `${labelOf(main.name, 54)}-${digest(JSON.stringify(spec)).slice(0, 8)}`, { spec })

  const cron = cronOf(main.schedule)
  if (!cron)
    draft.noteOn(main, ['schedule'], "cannot be said in a CronJob, which is suspended. Write cron's five fields.")
  else if (!cron.timeZone)
    draft.noteOn(main, ['schedule'], "follows the cluster's clock, which is usually UTC. Patch in a timeZone.")
  draft.add('CronJob', labelOf(main.name, 52), {
    spec: { ...(cron ?? { schedule: '@yearly', suspend: true }), concurrencyPolicy: 'Forbid', jobTemplate: { spec } },
  })
}

function withStorage(draft: Draft, pod: Pod): Stored {
  const mounts = pod.members.map((service) => mountsOf(draft, service))
  const claims = mounts.flat().flatMap(({ volume }) => volume.persistentVolumeClaim?.claimName ?? [])
  return { ...pod, mounts, claims }
}

export function addWorkloads(draft: Draft, pods: Pod[]): void {
  const stored = pods.map((pod) => withStorage(draft, pod))
  for (const pod of stored) {
    const add = pod.kind === 'Deployment' ? addDeployment : addJob
    add(draft, pod, templateOf(draft, pod, nodeGroupOf(pod, stored)))
  }
}
