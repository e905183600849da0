// Compose's short and long forms, each reduced to one shape.
import { split } from 'shlex'
import { z } from 'zod'
import { duration, flag, integer, matching, scalar, size, text } from '../../input/fields.js'
import { parsedBy, settings } from '../../input/validate.js'
import { ifPossible } from '../../system/if-possible.js'

export const NAME = /^[a-zA-Z0-9][a-zA-Z0-9_.-]*$/
export const name = matching(NAME, 'a name of letters, digits, "_", "." and "-"')
export const nameKey = z.string().regex(NAME, 'must be a name of letters, digits, "_", "." and "-".')

export const absolutePath = matching(/^\//, 'an absolute path')

export const device = matching(
  /^\/|^[a-zA-Z][\w.-]*\/[\w.-]+=[\w.:-]+$/,
  'an absolute path, or a CDI name such as nvidia.com/gpu=all',
)

export const command = z.union([
  z.array(text),
  scalar((line) => {
    const words = ifPossible(() => split(line))
    if (words) return words
    throw new Error('has an unclosed quote or a final backslash. Fix it, or write the command as a list.')
  }),
])

const KEY = /^[^\s=#*\p{Cc}]+$/u
const NO_VALUE = 'has no value. Values are never taken from your shell: write one here, or use env_file.'

const assignment = scalar((line) => {
  const at = line.indexOf('=')
  if (at < 0) throw new Error(NO_VALUE)
  if (!KEY.test(line.slice(0, at))) throw new Error('must be NAME=value, with no space in the name.')
  return [line.slice(0, at), line.slice(at + 1)] as const
})

const assigned = text.nullable().transform(
  parsedBy((value) => {
    if (value === null) throw new Error(NO_VALUE)
    return value
  }),
)

/** A map, or a list of KEY=value. */
export const assignments = z.union([
  z.array(assignment).transform((pairs): Record<string, string> => Object.fromEntries(pairs)),
  z.record(z.string().regex(KEY, 'must be a name with no space, "=", "#" or "*".'), assigned),
])

export const envFile = z.union([
  scalar((path) => ({ path, required: true })),
  settings({
    path: text.describe('The file. A relative path starts at the stack file.'),
    required: flag
      .default(true)
      .describe('With `false`, a missing file is skipped instead of being an error. Default true.'),
  }),
])

export interface Mount {
  type: 'volume' | 'bind' | 'tmpfs'
  /** A volume's name or a path on the host. An anonymous volume and a tmpfs have none. */
  source?: string
  target: string
  options: string[]
  /** The part of a volume that is mounted, if not all of it. */
  subpath?: string
  /** We have named it: it is a VOLUME of the image, or a mount that was written with no source. */
  implied?: 'image' | 'mount'
}

export const MOUNT_OPTION = /^(ro|rw|z|Z|U|O|(no)?(copy|exec|suid|dev)|r?(shared|slave|private)|idmap)$/

function parseMount(spec: string): Mount {
  const parts = spec.split(':')
  const [source, target = '', options] = parts.length === 1 ? [undefined, spec] : parts
  if (parts.length > 3 || !target.startsWith('/')) {
    throw new Error('must be SOURCE:/target[:options]. For a path with ":" in it, use { source, target }.')
  }
  // The last three tune Docker Desktop's file sharing, and mean nothing on Linux.
  const list = (options?.split(',') ?? []).filter((option) => !/^(cached|delegated|consistent)$/.test(option))
  const unknown = list.find((option) => !MOUNT_OPTION.test(option))
  if (unknown !== undefined) throw new Error(`has the unknown option "${unknown}". The usual ones are ro, z, Z and U.`)
  return checkedMount({ type: mountType(source), source, target, options: list })
}

const mountType = (source?: string) => (source !== undefined && /^[./~]/.test(source) ? 'bind' : 'volume')

function checkedMount(mount: Mount): Mount {
  if (mount.type === 'bind' && !mount.source) throw new Error('needs a source.')
  if (mount.subpath && (mount.type !== 'volume' || !mount.source))
    throw new Error('has a subpath, which only a named volume takes.')
  if (mount.type === 'volume' && mount.source !== undefined && !NAME.test(mount.source)) {
    throw new Error(`has "${mount.source}" as a volume's name. If it is a path, start it with "./".`)
  }
  return mount
}

export const mount = z.union([
  scalar(parseMount),
  settings({
    type: z
      .enum(['volume', 'bind', 'tmpfs'])
      .optional()
      .describe('What to mount. Default `bind` if `source` starts with `.`, `/` or `~`, and otherwise `volume`.'),
    source: text
      .optional()
      .describe("A volume's name, or a path on this machine. With none, each replica gets a volume of its own."),
    target: absolutePath.describe('The absolute path at which it appears in the container.'),
    read_only: flag.optional().describe('With `true`, the service cannot write to it. Default false.'),
    bind: settings({
      selinux: z
        .enum(['z', 'Z'])
        .optional()
        .describe('Relabel the files for SELinux: `z` lets containers share them, and `Z` keeps them to this one.'),
      propagation: z
        .enum(['shared', 'slave', 'private', 'rshared', 'rslave', 'rprivate'])
        .optional()
        .describe(
          'Whether mounts made below it later cross over: both ways (`shared`), only into the container (`slave`) or not at all (`private`). The `r` forms cover nested mounts too.',
        ),
    })
      .optional()
      .describe('Settings for a bind mount, which shows a path of this machine in the container.'),
    volume: settings({
      nocopy: flag
        .optional()
        .describe("With `true`, a new volume starts empty instead of with the image's files at `target`."),
      subpath: matching(/^(?!\/|(.*\/)?\.\.(\/|$))./s, 'a relative path with no ".."')
        .optional()
        .describe('Mount only this path of the volume. It has to exist when the service starts. Needs podman 5.4.'),
    })
      .optional()
      .describe('Settings for a mount of type `volume`.'),
    tmpfs: settings({
      size: size.optional().describe('The most that it may hold, such as 64M.'),
      mode: matching(/^[0-7]{3,5}$/, 'an octal mode')
        .optional()
        .describe('The permissions of its top directory, in octal, such as 1777.'),
    })
      .optional()
      .describe('Settings for a mount of type `tmpfs`, which is kept in memory.'),
  }).transform(
    parsedBy(({ type, source, target, read_only, bind, volume, tmpfs }) => {
      const options = [
        read_only && 'ro',
        bind?.selinux,
        bind?.propagation,
        volume?.nocopy && 'nocopy',
        tmpfs?.size && `size=${tmpfs.size}`,
        tmpfs?.mode && `mode=${tmpfs.mode}`,
      ].filter((option) => typeof option === 'string')
      return checkedMount({ type: type ?? mountType(source), source, target, options, subpath: volume?.subpath })
    }),
  ),
])

export const tmpfs = scalar((spec): Mount => {
  const [target = '', options, extra] = spec.split(':')
  if (!target.startsWith('/') || extra !== undefined) throw new Error('must be /path or /path:options.')
  return { type: 'tmpfs', target, options: options?.split(',') ?? [] }
})

const secretUse = settings({
  source: name.describe('A key of the top-level `secrets`, or the name of a podman secret that exists already.'),
  target: matching(/^[^,=]+$/, 'a name or path with no "," or "="')
    .optional()
    .describe(
      "A file name under /run/secrets or an absolute path; with `type: env`, the variable's name. Default: the same as `source`.",
    ),
  type: z
    .enum(['mount', 'env'])
    .optional()
    .describe('Whether the service gets it as a file or as an environment variable. Default `mount`, a file.'),
  uid: integer(0, 2 ** 32)
    .optional()
    .describe('The number of the user that owns the file in the container. Default 0.'),
  gid: integer(0, 2 ** 32)
    .optional()
    .describe('The number of the group that owns the file in the container. Default 0.'),
  mode: matching(/^(0o)?[0-7]{3,4}$/, 'an octal mode such as 0400')
    .optional()
    .describe("The file's permissions, in octal, such as 0400. Default 0444."),
})

export const secret = z.union([name.transform((source): z.output<typeof secretUse> => ({ source })), secretUse])

function parseTest(test: string | string[]): string[] {
  if (typeof test === 'string') return ['CMD-SHELL', test]
  if (test[0] === 'NONE' || (test.length > 1 && /^CMD(-SHELL)?$/.test(test[0] ?? ''))) return test
  throw new Error('must start with CMD, CMD-SHELL or NONE, as in [CMD, pg_isready].')
}

export const healthcheck = settings({
  test: z
    .union([z.array(text), text])
    .transform(parsedBy(parseTest))
    .optional()
    .describe(
      "A command that exits with 0 when the service is healthy: a line for the container's shell, `[CMD, PROGRAM, ARG…]` for no shell, or `[NONE]` for no check. Default: the image's check.",
    ),
  interval: duration
    .optional()
    .describe(
      'The time between checks, such as 30s. While the service starts, it is checked several times a second regardless.',
    ),
  timeout: duration.optional().describe('How long one check may take before it counts as failed, such as 5s.'),
  retries: integer(1, 1_000_000)
    .optional()
    .describe(
      'How many checks in a row must fail before podman marks the container unhealthy. That does not restart it.',
    ),
  start_period: duration
    .optional()
    .describe(
      'How long after the start failed checks do not count towards `retries`. It does not extend `start_timeout`.',
    ),
  restart_after: duration.optional().describe('Restart the service once it has been unhealthy for this long.'),
  disable: flag.optional().describe("With `true`, no check runs, not even the image's own."),
}).transform((check) => ({ ...check, disable: check.disable === true || check.test?.[0] === 'NONE' }))

const condition = z.enum(['service_started', 'service_healthy', 'service_completed_successfully'])
type Dependencies = Record<string, { condition: z.output<typeof condition> }>

export const dependsOn = z.union([
  z
    .array(name)
    .transform((names): Dependencies => Object.fromEntries(names.map((n) => [n, { condition: 'service_started' }]))),
  z.record(
    nameKey,
    settings({
      condition: condition
        .default('service_started')
        .describe(
          "What to wait for: the other service's start (the default), its health check passing, or its exit with status 0. With the last two, this service does not start if the other fails.",
        ),
    }),
  ),
])

export const restart = z.union([z.enum(['always', 'unless-stopped', 'on-failure', 'no']), z.literal(false)])

export const capabilities = z.array(
  matching(/^[a-zA-Z_]+$/, 'a capability such as NET_ADMIN').transform((cap) => cap.toUpperCase().replace(/^CAP_/, '')),
)

const limit = matching(/^(-1|\d+)$/, 'a number, or -1 for no limit')
export const ulimits = z.record(
  nameKey,
  z.union([
    limit,
    settings({
      soft: limit.describe('The limit that a process starts with: a number, or -1 for none.'),
      hard: limit.describe('The most that a process may raise its own limit to: a number, or -1 for none.'),
    }).transform(({ soft, hard }) => `${soft}:${hard}`),
  ]),
)
