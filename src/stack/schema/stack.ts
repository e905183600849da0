// The one description of socket-gen.yml. Types, errors and the JSON Schema all come from it.
import { posix } from 'node:path'
import { z } from 'zod'
import { parseListener } from '../../addresses.js'
import { duration, flag, integer, matching, oneOrMany, port, scalar, size, text } from '../../input/fields.js'
import { parsedBy, settings } from '../../input/validate.js'
import { build, image, platform, pullPolicy } from './build.js'
import * as compose from './compose-fields.js'
import { ENGINE_PATH, STACK_NAME } from '../paths/names.js'
import { directives } from './directives.js'
import { egress, link, nameServer, networks, proxyListener, publish, subnet } from './network-fields.js'
import { hostPattern, network, rawText, route, tlsMode } from './route.js'
import { parseSchedule, schedule } from './schedule.js'
import { tlsSettings } from './tls.js'

const stackName = matching(STACK_NAME, 'up to 100 lower-case letters, digits and "-"')

const socket = scalar((value) => {
  if (value === 'activated') return value
  if (!/^\/.*[^/]$/s.test(value)) throw new Error('must be "activated", or the absolute path of the socket.')
  const path = posix.normalize(value)
  // The directory is replaced by an empty one that the host can see.
  if (/^\/(bin|dev|etc|lib|proc|sbin|sys|usr|var)?$/.test(posix.dirname(path))) {
    throw new Error(`would hide all of ${posix.dirname(path)}. Give the socket its own directory, such as /run/app.`)
  }
  return path
})

const owner = z.union([z.string(), z.number(), z.boolean()]).transform(
  parsedBy((value) => {
    if (String(value) === 'false') return false
    const [, uid, gid = uid] = /^(\d{1,9})(?::(\d{1,9}))?$/.exec(String(value)) ?? []
    if (!uid) throw new Error('must be UID or UID:GID in numbers, such as 1000:1000, or false.')
    return { uid: Number(uid), gid: Number(gid) }
  }),
)

const engine = oneOrMany(
  z.union([z.boolean(), z.string()]).transform(
    parsedBy((value) => {
      if (/^\/.*[^/]$/.test(String(value))) return [String(value)]
      const { data: on } = flag.safeParse(value)
      if (on === undefined) throw new Error(`must be true, false, or the socket's path, such as ${ENGINE_PATH}.`)
      return on ? [ENGINE_PATH] : []
    }),
  ),
).transform((paths) => paths.flat())

export const DEFAULT_GRACE = 10_000

const resources = settings({
  memory: size.optional().describe('The most memory, such as 512M.'),
  cpus: matching(/^(?=.*[1-9])\d{0,4}(\.\d\d?0*)?$/, 'a number of cores such as 0.5')
    .transform(Number)
    .optional()
    .describe('The most processor time, in cores.'),
  pids: integer(1, 4_194_304).optional().describe('The most processes and threads.'),
  io_weight: integer(1, 10_000).optional().describe('The share of disk time. Others have 100.'),
})

export type Resources = z.output<typeof resources>

const settleTime = duration.describe(
  'How long `up` watches a new version that has no health check, and rolls back if it crashes. Default 5s.',
)

const wait = z
  .union([z.literal('updates'), flag])
  .describe(
    'With `false`, it counts as started once its container runs, and an exit does not fail `up`. `updates` is the same, but an update that crashes or is unhealthy is rolled back. Default true.',
  )

const service = settings({
  image: image.optional().describe('The image to run, or the name to give to the one that is built.'),
  build: build.optional().describe('Have `up` build the image.'),
  pull_policy: pullPolicy
    .optional()
    .describe(
      'When `up` pulls the image: if it is `missing`, `always` or `never`. With `build`, the first two try a pull before they build.',
    ),
  platform: platform.optional().describe("The platform to pull or build the image for. Default: this machine's."),
  socket: socket
    .optional()
    .describe('`activated` to take the socket from systemd, or the path at which the service creates its own.'),
  port: oneOrMany(port).default([]).describe('The TCP port or ports that an ordinary image listens on.'),
  routes: oneOrMany(route).default([]).describe('The host names that the proxy sends to this service.'),
  replicas: integer(1, 100).default(1).describe('How many containers share the requests. Default 1.'),
  links: oneOrMany(link)
    .default([])
    .describe(
      'Services that it may connect to, on any TCP port, as SERVICE or SERVICE:ALIAS. One of another stack is STACK/SERVICE.',
    ),
  egress: oneOrMany(egress)
    .optional()
    .describe(
      'What it may connect to outside: `internet`, `lan`, `machine`, names, wildcards, addresses and ranges, with or without `:PORT`.',
    ),
  shared_with: oneOrMany(matching(/^(\*|[a-z0-9][a-z0-9-]*(\/[\w.-]+)?)$/, 'STACK, STACK/SERVICE or "*"'))
    .default([])
    .describe('Who in other stacks may link to it, or ask it in `forward_auth`: STACK, STACK/SERVICE or `"*"`.'),
  networks: networks
    .default({})
    .describe(
      "Named networks. It reaches, and is reached by, the services of the account's other stacks that are on one.",
    ),
  dns: oneOrMany(nameServer).default([]).describe("The name servers for outside names. Default: this machine's."),
  dns_search: oneOrMany(compose.name).default([]).describe('Domains that are tried after a name that is not found.'),
  dns_opt: oneOrMany(matching(/^[\w-]+(:\d+)?$/, 'an option of resolv.conf such as ndots:2'))
    .default([])
    .describe('Options for its /etc/resolv.conf.'),
  local_clients: flag.default(false).describe("Make its clients appear to come from the container's own loopback."),
  publish: oneOrMany(publish).default([]).describe('Raw ports on this machine, as [[ADDRESS:]HOST_PORT:]PORT.'),
  network: matching(/^[a-zA-Z0-9][\w.:=,/-]*$/, 'a podman network such as bridge or host')
    .transform((value) => (value === 'none' ? undefined : value))
    .optional()
    .describe(
      "A real podman network, such as `bridge` or `host`, for what cannot do without. `service:NAME` shares that service's.",
    ),
  idle: duration
    .refine((ms) => ms >= 1000, 'must be at least 1s.')
    .optional()
    .describe('Stop after this long with no connection. The next one starts it.'),
  start: z
    .enum(['boot', 'on-demand', 'once'])
    .optional()
    .describe('`on-demand` waits for the first connection. `once` is a job that runs again only when it changes.'),
  schedule: schedule
    .optional()
    .describe("Makes it a job that runs at these times: cron's five fields, `@daily` and its kin, or an OnCalendar."),
  backup: settings({
    command: compose.command.describe('Run in the container. What it prints is stored in place of the volumes.'),
    restore: compose.command.optional().describe('Run in the container by `restore`, with that as its input.'),
  })
    .optional()
    .describe('How to back it up while it runs.'),
  auto_update: flag.default(true).describe("`false` keeps its image out of the stack's `auto_update`."),
  keep_awake: compose.command
    .optional()
    .describe(
      'With `idle`: a command that is run in the container before it sleeps. While it succeeds, the service stays awake.',
    ),
  monitor_paths: oneOrMany(matching(/^\/[\w./~@+=,:-]{0,254}$/, 'a path such as /health'))
    .default([])
    .describe(
      'Paths that neither wake the service nor keep it awake. While it sleeps, the proxy answers them with 200.',
    ),
  resources: resources.optional().describe('Limits for this service.'),
  start_timeout: duration
    .optional()
    .describe(
      'How long the service may take to become ready. By default a first start has no limit, and others have 10m.',
    ),
  settle_time: settleTime.optional(),
  wait: wait.optional(),

  command: compose.command.optional().describe("Replaces the image's command."),
  entrypoint: compose.command.optional().describe("Replaces the image's entrypoint."),
  environment: compose.assignments.default({}).describe('Environment variables. Values are literal.'),
  env_file: oneOrMany(compose.envFile).default([]).describe('Files of NAME=value lines, read by `up`.'),
  volumes: z.array(compose.mount).default([]).describe('Named volumes and bind mounts.'),
  tmpfs: oneOrMany(compose.tmpfs).default([]).describe('Directories kept in memory.'),
  secrets: z.array(compose.secret).default([]).describe('podman secrets, mounted under /run/secrets.'),
  user: matching(/^[\w.-]+(:[\w.-]+)?$/, 'USER or USER:GROUP')
    .optional()
    .describe('The user in the container.'),
  owner: owner
    .optional()
    .describe(
      "The container's `UID[:GID]` that is you, or `false` for none. Default: its user, if that writes to a bind mount.",
    ),
  userns_mode: matching(/^[\w:=,@+-]+$/, 'a podman --userns value such as keep-id')
    .optional()
    .describe("podman's user namespace mode, such as `keep-id`."),
  group_add: z.array(compose.name).default([]).describe('More groups for that user.'),
  working_dir: compose.absolutePath.optional().describe('The working directory in the container.'),
  container_name: compose.name.optional().describe("The container's name in podman. Default STACK-SERVICE."),
  hostname: compose.name.optional().describe("The container's host name. Default: the service's name."),
  healthcheck: compose.healthcheck.optional().describe('The service is ready once this passes.'),
  depends_on: compose.dependsOn.default({}).describe('Services that start first.'),
  restart: compose.restart.optional().describe('When to restart. Default `always`.'),
  stop_signal: matching(/^[A-Z0-9+]+$/, 'a signal such as SIGQUIT')
    .optional()
    .describe('The signal that stops the service.'),
  stop_grace_period: duration.default(DEFAULT_GRACE).describe('How long the service may take to stop. Default 10s.'),
  init: flag.optional().describe('Run a small init as PID 1.'),
  read_only: flag.optional().describe('Make the root file system read-only.'),
  cap_add: compose.capabilities.default([]).describe('More capabilities.'),
  cap_drop: compose.capabilities.default([]).describe('Fewer capabilities; `ALL` for none.'),
  new_privileges: flag
    .optional()
    .describe("Let `sudo` and programs with file capabilities work, with Docker's capabilities. Default false."),
  privileged: flag.optional().describe('Give it every capability and device that the account has.'),
  engine: engine
    .default([])
    .describe(
      "Give it podman's socket, and so the account: `true` for /var/run/docker.sock, or the path to mount it at.",
    ),
  devices: z
    .array(compose.device)
    .default([])
    .describe('Host devices, as HOST[:CONTAINER[:MODE]], or CDI names such as `nvidia.com/gpu=all`.'),
  labels: compose.assignments.default({}).describe('Container labels.'),
  sysctls: compose.assignments.default({}).describe('Kernel settings of the container.'),
  ulimits: compose.ulimits.default({}).describe('Process limits, such as `nofile`.'),
  shm_size: size.optional().describe('The size of /dev/shm.'),
  ...directives,
})

const proxy = settings({
  stack: stackName
    .optional()
    .describe('Another stack of this account, whose proxy serves these routes. Only `tls` and `certs` go with it.'),
  image: image.default('docker.io/library/nginx:stable-alpine').describe('Any image with nginx 1.22+ on its PATH.'),
  http: oneOrMany(proxyListener)
    .default([{ port: 8080 }])
    .describe(
      'A port, ADDRESS:PORT or socket path, or a list of them. Default 8080. With an empty list, no proxy runs.',
    ),
  https: oneOrMany(proxyListener).default([]).describe('The same for HTTPS. Default: none.'),
  https_port: port.optional().describe('The port at which clients reach HTTPS, if a router forwards another.'),
  default_host: hostPattern.optional().describe('The host that gets plain HTTP requests for unknown names.'),
  trusted_proxies: oneOrMany(z.union([z.literal('unix:'), network]))
    .default([])
    .describe('Addresses whose `X-Forwarded-*` or PROXY headers are believed; `unix:` for a socket path.'),
  metrics: scalar(parseListener)
    .optional()
    .describe('Serve Prometheus metrics at /metrics on this port, ADDRESS:PORT or socket path. Default: none.'),
  error_pages: settings({
    not_found: text.optional().describe('For a name or path that has no route.'),
    unavailable: text.optional().describe('For a service that is down, unless its route has an `error_page`.'),
  })
    .optional()
    .describe('HTML files that replace the plain error pages.'),
  access_log: flag.default(true).describe('Log each request to the journal. Default true.'),
  stop_grace_period: duration
    .default(DEFAULT_GRACE)
    .describe('How long requests may take to finish when it restarts. Default 10s.'),
  nginx: rawText.optional().describe('Raw directives for the `http` block.'),
  tls: tlsMode.optional().describe('The `tls` of a route that sets none. Default `files`.'),
  ...tlsSettings,
  template: text.optional().describe("A Handlebars file that replaces the built-in template for nginx's config."),
  resources: resources.optional().describe('Limits for the proxy.'),
  ...directives,
})

const discovery = settings({
  paths: oneOrMany(text).default([]).describe("More directories to watch, beside the stack's own."),
  trusted: oneOrMany(text).default([]).describe('Discovered directories allowed the powerful settings; `"*"` for all.'),
})

const external = flag.optional().describe('It exists already, and is used by its own name.')
const podmanName = compose.name.optional().describe('Its name in podman. Default STACK_NAME.')
const volume = settings({ external, name: podmanName })
const secret = settings({
  file: text.optional().describe('`up` makes the podman secret from this file.'),
  external,
  name: podmanName,
})

/** A section with every line commented out is the same as none. */
const section = <Schema extends z.ZodType>(schema: Schema) =>
  schema.nullish().transform((value): z.output<Schema> => value ?? schema.parse({}))

export const stackSchema = settings({
  name: stackName.describe('The prefix of every unit and container.'),
  subnet: subnet
    .optional()
    .describe("The range of the services' addresses. By default a free one is chosen, and then kept."),
  proxy: section(proxy).describe('The nginx in front of the services.'),
  discovery: section(discovery).describe('Routes for sockets that appear on disk.'),
  services: section(z.record(compose.nameKey, service)).describe('The containers, by name.'),
  resources: resources.optional().describe('Limits for the whole stack.'),
  settle_time: settleTime.default(5000),
  auto_update: z
    .union([z.boolean().transform((on) => (on ? parseSchedule('04:00') : undefined)), schedule])
    .optional()
    .describe('Pull newer images and update on this schedule. `true` is every night at 04:00.'),
  backup: settings({
    schedule: schedule.optional().describe('When to make one by itself.'),
    to: text.describe('The directory for the archives.'),
    keep: integer(1, 100_000).default(7).describe('How many to keep there. Default 7.'),
    binds: flag.default(false).describe('Include bind mounts.'),
  })
    .optional()
    .describe('Where `backup` writes, and when it runs.'),
  on_failure: compose.command
    .optional()
    .describe('A command to run on this machine when something fails. `SOCKET_GEN_FAILED` names it.'),
  wait: wait.default(true),
  volumes: section(z.record(compose.nameKey, section(volume))).describe('Named volumes that need settings.'),
  secrets: section(z.record(compose.nameKey, secret)).describe('Where secrets come from.'),
})

export type StackSettings = z.output<typeof stackSchema>
export type ServiceSettings = z.output<typeof service>

/** One with every default. */
export const blankService = (): ServiceSettings => service.parse({})

export function jsonSchema(): object {
  return {
    ...z.toJSONSchema(stackSchema, { io: 'input', target: 'draft-7' }),
    title: 'socket-gen stack',
    patternProperties: { '^x-': {} },
  }
}
