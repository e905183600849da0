// What becomes of each key of the stack file. A new key does not compile until it is listed here.
import type { Path } from '../input/yaml.js'
import type { RouteSettings } from '../stack/schema/route.js'
import type { ServiceSettings, StackSettings } from '../stack/schema/stack.js'
import type { Draft } from './draft.js'

/** Another file carries it over, or writes a note that depends on its value. */
const HANDLED = null

/** For any other key, what to do about it. */
type Advice<Settings> = Record<keyof Settings, string | typeof HANDLED>

const ON_GATEWAY = "Set it on the cluster's gateway."
const LISTENERS = 'The routes expect the gateway to listen on 80 and 443.'
const ALWAYS_RUNS = 'The pod runs all the time. To scale to zero, use KEDA or Knative.'
const DIRECTIVES = 'Look for a field of the pod that does the same, and add it with a patch.'
const BEFORE_FASTCGI = 'Set it in the web server that you put in front of FastCGI.'
const RESOLVER = 'Patch "dnsConfig" into the pod.'
const USER_MAP = 'Set "user" in numbers. For a user namespace, patch "hostUsers: false" into the pod.'

const STACK: Advice<StackSettings> = {
  name: HANDLED,
  proxy: HANDLED,
  services: HANDLED,
  settle_time: HANDLED,
  wait: HANDLED,
  volumes: HANDLED,
  secrets: HANDLED,
  subnet: "The cluster chooses the pods' addresses. Change any setting that names this range.",
  discovery: 'Write an HTTPRoute for each discovered host.',
  resources: 'Give each service its own "resources", and the namespace a ResourceQuota.',
  auto_update: 'Update images with a tool such as Flux or Renovate.',
  backup: 'Back the claims up with volume snapshots, or a tool such as Velero.',
  on_failure: "Alert on failed pods and Jobs from the cluster's monitoring.",
}

const PROXY: Advice<StackSettings['proxy']> = {
  tls: HANDLED,
  stack: 'Export both stacks with the same --gateway.',
  image: "The cluster's gateway takes the proxy's place.",
  http: LISTENERS,
  https: LISTENERS,
  https_port: LISTENERS,
  default_host: 'Add an HTTPRoute with no host names.',
  trusted_proxies: ON_GATEWAY,
  access_log: ON_GATEWAY,
  stop_grace_period: ON_GATEWAY,
  nginx: ON_GATEWAY,
  template: ON_GATEWAY,
  resources: ON_GATEWAY,
  systemd: ON_GATEWAY,
  quadlet: ON_GATEWAY,
  metrics: "Scrape the cluster's gateway.",
  error_pages: ON_GATEWAY,
  certs: 'Store each pair with "kubectl create secret tls", and name it in a listener of the gateway.',
  acme: 'Set it in the ClusterIssuer that --issuer names.',
}

const SERVICE: Advice<ServiceSettings> = {
  image: HANDLED,
  port: HANDLED,
  routes: HANDLED,
  replicas: HANDLED,
  links: HANDLED,
  egress: HANDLED,
  shared_with: HANDLED,
  publish: HANDLED,
  network: HANDLED,
  start: HANDLED,
  schedule: HANDLED,
  resources: HANDLED,
  start_timeout: HANDLED,
  settle_time: HANDLED,
  wait: HANDLED,
  command: HANDLED,
  entrypoint: HANDLED,
  environment: HANDLED,
  env_file: HANDLED,
  volumes: HANDLED,
  tmpfs: HANDLED,
  secrets: HANDLED,
  user: HANDLED,
  group_add: HANDLED,
  working_dir: HANDLED,
  hostname: HANDLED,
  healthcheck: HANDLED,
  restart: HANDLED,
  stop_grace_period: HANDLED,
  init: HANDLED,
  read_only: HANDLED,
  cap_add: HANDLED,
  new_privileges: HANDLED,
  privileged: HANDLED,
  cap_drop: HANDLED,
  labels: HANDLED,
  sysctls: HANDLED,
  shm_size: HANDLED,
  build: 'Build the image, push it to a registry, and name it in "image".',
  pull_policy: 'Patch "imagePullPolicy" into the container.',
  platform: 'Patch a "nodeSelector" for kubernetes.io/arch into the pod.',
  socket: 'Make the program listen on a TCP port, and put "port" in its place.',
  local_clients: "Clients come from their pods' addresses. Make the program listen on 0.0.0.0 and accept them.",
  idle: ALWAYS_RUNS,
  keep_awake: ALWAYS_RUNS,
  monitor_paths: 'The service answers these paths itself, since it never sleeps.',
  backup: 'Run the command from a CronJob, or as a hook of your backup tool.',
  auto_update: 'Set it in the tool that updates your images.',
  owner: USER_MAP,
  userns_mode: USER_MAP,
  depends_on: 'Pods start together, and one that fails is started again. If that is not safe, add an init container.',
  container_name: 'A Deployment names its own pods. Call the service by its name.',
  networks: 'Call a service by its own name. For one of another stack, use "links" and "shared_with".',
  dns: RESOLVER,
  dns_search: RESOLVER,
  dns_opt: RESOLVER,
  stop_signal: 'Set STOPSIGNAL in the image.',
  engine: "A cluster has no such socket. Give the pod a ServiceAccount, if the program can use the cluster's API.",
  devices: "Install the device's plugin, and ask for it under the container's limits.",
  ulimits: "Set them in the image's entrypoint, or in the nodes' container runtime.",
  systemd: DIRECTIVES,
  quadlet: DIRECTIVES,
}

const ROUTE: Advice<RouteSettings> = {
  host: HANDLED,
  port: HANDLED,
  path: HANDLED,
  strip_path: HANDLED,
  protocol: HANDLED,
  redirect: HANDLED,
  headers: HANDLED,
  tls: HANDLED,
  https_redirect: HANDLED,
  hsts: HANDLED,
  basic_auth: HANDLED,
  allow: HANDLED,
  deny: HANDLED,
  client_ca: HANDLED,
  forward_auth: HANDLED,
  nginx: HANDLED,
  root: BEFORE_FASTCGI,
  index: BEFORE_FASTCGI,
  max_body_size: ON_GATEWAY,
  timeouts: "The Gateway API limits whole requests, and not pauses. Set that in the rule's own timeouts.",
  rate_limit: ON_GATEWAY,
  compress: ON_GATEWAY,
  error_page: ON_GATEWAY,
  static: 'Put the files in the image of a web server, and route to that.',
}

const entriesOf = (value: unknown): [string, unknown][] =>
  typeof value === 'object' && value !== null ? Object.entries(value) : []

const child = (value: unknown, key: string) => entriesOf(value).find(([name]) => name === key)?.[1]

/** It goes by the file as it was typed, since a default needs no note. */
export function noteUncarried(draft: Draft): void {
  const check = (path: Path, written: unknown, advice: Record<string, string | null>) => {
    for (const [key] of entriesOf(written))
      if (advice[key]) draft.note([...path, key], `is not carried over. ${advice[key]}`)
  }
  const file = draft.stack.source.value
  check([], file, STACK)
  check(['proxy'], child(file, 'proxy'), PROXY)
  for (const [name, service] of entriesOf(child(file, 'services'))) {
    check(['services', name], service, SERVICE)
    for (const [i, route] of [child(service, 'routes')].flat().entries())
      check(['services', name, 'routes', i], route, ROUTE)
  }
}
