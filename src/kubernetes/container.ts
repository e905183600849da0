// One service, as a container of a pod.
import { ownPorts } from '../stack/graph.js'
import type { Service } from '../stack/model.js'
import { DOCKER_CAPABILITIES, PODMAN_CAPABILITIES } from '../stack/privileges.js'
import { type Draft, labelOf, nonEmpty } from './draft.js'
import { envSecretFor, type Mounted, quantity, SECRET_KEY, secretFor } from './storage.js'

/** The kubelet expands $(NAME) and turns $$ into $. It leaves any other $ alone. */
const literal = (text: string) => text.replace(/\$(?=[$(])/g, () => '$$')

export const seconds = (ms: number): number => Math.max(1, Math.ceil(ms / 1000))

/** In milliseconds. A cluster cannot tell a first start from a later one, so each has the usual limit. */
export const startLimit = ({ start_timeout }: Service): number => start_timeout ?? 600_000

function commandLine(draft: Draft, service: Service) {
  const [entrypoint, words] = [service.entrypoint?.map(literal), nonEmpty(service.command?.map(literal) ?? [])]
  if (entrypoint?.length !== 0) return { command: entrypoint, args: words }
  // Kubernetes takes an empty list for none, and would run the image's entrypoint.
  if (!words) draft.noteOn(service, ['entrypoint'], 'cannot be cleared without a "command". Add one.')
  return { command: words }
}

function variables(draft: Draft, service: Service) {
  for (const name of Object.keys(service.environment).filter((each) => !/^[a-z_.-][\w.-]*$/i.test(each)))
    draft.noteOn(service, ['environment', name], 'is a name that many clusters refuse. Rename it.')
  const secrets = service.secrets.flatMap(({ type, source, target }, i) => {
    if (type !== 'env') return []
    const secretKeyRef = { name: secretFor(draft, service, i, source), key: SECRET_KEY }
    return { name: target, valueFrom: { secretKeyRef } }
  })
  const plain = Object.entries(service.environment)
    .filter(([name]) => !secrets.some((secret) => secret.name === name))
    .map(([name, value]) => ({ name, value: literal(value) }))
  const name = envSecretFor(draft, service)
  return { env: nonEmpty([...plain, ...secrets]), envFrom: name && [{ secretRef: { name } }] }
}

function limits(draft: Draft, service: Service) {
  const { memory, cpus, pids, io_weight } = service.resources ?? {}
  if (pids) draft.noteOn(service, ['resources', 'pids'], "is not carried over. Set the kubelet's podPidsLimit.")
  if (io_weight) draft.noteOn(service, ['resources', 'io_weight'], 'is not carried over. Choose a storage class.')
  if (!memory && !cpus) return undefined
  return {
    limits: { memory: memory ? quantity(memory) : undefined, cpu: cpus && `${Math.round(cpus * 1000)}m` },
    // A limit with no request is reserved in full, and here it is only a ceiling.
    requests: cpus && { cpu: '10m' },
  }
}

function probes(draft: Draft, service: Service) {
  const { healthcheck: check, port, wait } = service
  if (check && !check.disable && !check.test)
    draft.noteOn(service, ['healthcheck'], 'relies on the check of the image, which a cluster ignores. Add "test".')
  if (!check?.test || check.disable)
    return { readinessProbe: wait && port[0] ? { tcpSocket: { port: port[0] }, periodSeconds: 2 } : undefined }

  const [kind, ...words] = check.test
  const exec = { command: (kind === 'CMD' ? words : ['/bin/sh', '-c', words.join(' ')]).map(literal) }
  const { interval = 30_000, timeout = 30_000, retries = 3, start_period = 0, restart_after } = check
  const probe = (periodSeconds: number, failureThreshold: number) => ({
    exec,
    periodSeconds,
    timeoutSeconds: seconds(timeout),
    failureThreshold,
  })
  const period = seconds(interval)
  return {
    startupProbe: probe(2, seconds(Math.max(startLimit(service), start_period) / 2)),
    readinessProbe: probe(period, retries),
    livenessProbe: restart_after === undefined ? undefined : probe(period, retries + seconds(restart_after / period)),
  }
}

/** Runtimes differ in their defaults, so the pod names each one. */
function capabilities({ cap_add: added, cap_drop: dropped, new_privileges }: Service) {
  const usual = new_privileges ? DOCKER_CAPABILITIES : PODMAN_CAPABILITIES
  if (added.includes('ALL') && !dropped.includes('ALL')) return { add: ['ALL'], drop: nonEmpty(dropped) }
  const kept = dropped.includes('ALL') ? [] : usual.filter((name) => !dropped.includes(name))
  return { drop: ['ALL'], add: nonEmpty([...new Set([...kept, ...added])].filter((name) => name !== 'ALL')) }
}

/** Nothing for a name, which only the image can look up. */
export const idOf = (name = ''): number | undefined =>
  name === 'root' ? 0 : /^\d{1,9}$/.test(name) ? Number(name) : undefined

function securityContext(draft: Draft, service: Service) {
  const names = service.user?.split(':') ?? []
  const [runAsUser, runAsGroup] = names.map((name) => idOf(name))
  if (names.some((name) => idOf(name) === undefined))
    draft.noteOn(service, ['user'], 'has a name, and a cluster takes only numbers. Write UID:GID.')
  return {
    runAsUser,
    runAsGroup,
    // A user that was given by name must not turn into root.
    runAsNonRoot: (names.length > 0 && runAsUser !== 0) || undefined,
    // A cluster refuses the first without the second.
    privileged: service.privileged || undefined,
    allowPrivilegeEscalation: Boolean(service.privileged || service.new_privileges),
    readOnlyRootFilesystem: service.read_only,
    capabilities: capabilities(service),
  }
}

export function containerOf(draft: Draft, service: Service, mounts: Mounted[], serves: boolean) {
  if (service.image.startsWith('localhost/') && !service.build)
    draft.noteOn(service, ['image'], 'is only on this machine. Push it to a registry, and name it there.')
  if (service.healthcheck && !serves) draft.noteOn(service, ['healthcheck'], 'is left out, since a job has no probes.')
  return {
    name: labelOf(service.name),
    image: service.image,
    // As with `up`. For the tag "latest", the default is to pull at every start.
    imagePullPolicy: 'IfNotPresent',
    ...commandLine(draft, service),
    workingDir: service.working_dir,
    ...variables(draft, service),
    ports: nonEmpty(ownPorts(service).map((containerPort) => ({ containerPort }))),
    resources: limits(draft, service),
    ...(serves && probes(draft, service)),
    securityContext: securityContext(draft, service),
    volumeMounts: nonEmpty(mounts.map(({ volume, ...use }) => ({ name: volume.name, ...use }))),
  }
}
