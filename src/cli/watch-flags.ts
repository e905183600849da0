// watch reads its own command line: it takes Go's spellings, and oclif would stay in memory for as long as it runs.
import { InputError } from '../errors.js'
import { didYouMean } from '../suggest.js'

interface Flag {
  summary: string
  /** What its value is called. A switch has none. */
  value?: string
  alias?: string
  /** It means nothing without --template. */
  templateOnly?: boolean
}

export const WATCH_FLAGS = {
  file: { summary: 'The stack file.', value: 'FILE', alias: 'f' },
  scope: { summary: 'Use the paths of a rootless (user) or a root (system) stack.', value: 'SCOPE' },
  plan: { summary: 'Watch for an installed stack. Its unit uses this.', value: 'FILE' },
  sleep: { summary: 'Exit with 75 once there is nothing to watch. Its unit uses this, and starts it again.' },
  once: { summary: 'Make one pass, and exit non-zero if it failed.' },
  delay: { summary: 'Wait this long for more changes before acting.', value: 'SECONDS' },
  template: {
    summary: 'Use no stack, and render this file, or builtin:nginx, builtin:caddy or builtin:haproxy.',
    value: 'FILE',
    alias: 'templatefile',
  },
  output: { summary: 'The file to write.', value: 'FILE', templateOnly: true },
  engine: {
    summary: 'go or handlebars. By default .hbs and .handlebars are Handlebars.',
    value: 'NAME',
    templateOnly: true,
  },
  command: {
    summary: 'Run this after a change, with no shell.',
    value: 'COMMAND',
    alias: 'trigger',
    templateOnly: true,
  },
  'command-timeout': { summary: 'Kill --command after this long. Default 60.', value: 'SECONDS', templateOnly: true },
  'override-dir': { summary: 'Copy each override.EXT to DIR/HOST.EXT.', value: 'DIR', templateOnly: true },
  permissions: { summary: "Add these bits to each socket's mode, such as 0666.", value: 'MODE', templateOnly: true },
  launch: { summary: 'Start this after the first pass, and exit with it.', value: 'COMMAND', templateOnly: true },
} satisfies Record<string, Flag>

export type WatchFlags = Partial<Record<keyof typeof WATCH_FLAGS, string>>

export const watchFlags = Object.entries(WATCH_FLAGS) as [keyof WatchFlags, Flag][]

function switchValue(typed: string, value = 'true'): string | undefined {
  if (/^(1|t|true)$/i.test(value)) return 'true'
  if (/^(0|f|false)$/i.test(value)) return undefined
  throw new InputError(`${typed} takes true or false, not "${value}".`)
}

/** `-flag`, `--flag`, `-flag value` and `-flag=value`. As in Go, an empty value is the same as no flag. */
export function parseWatchArgs(args: string[]): { flags: WatchFlags; paths: string[] } {
  const flags: WatchFlags = {}
  const paths: string[] = []
  const rest = [...args]
  for (let arg; (arg = rest.shift()) !== undefined;) {
    const [, typed, name = '', given] = /^(--?([^=]+))(?:=(.*))?$/s.exec(arg) ?? []
    if (arg === '--') paths.push(...rest.splice(0))
    else if (!typed) paths.push(arg)
    else {
      const [key, flag] = watchFlags.find(([key, { alias }]) => name === key || name === alias) ?? []
      if (!key || !flag) {
        throw new InputError(
          `${typed} is not a flag.${didYouMean(name, Object.keys(WATCH_FLAGS))} See "socket-gen watch --help".`,
        )
      }
      const value = flag.value ? (given ?? rest.shift()) : switchValue(typed, given)
      if (flag.value && value === undefined) throw new InputError(`${typed} needs a value: ${typed} ${flag.value}`)
      flags[key] = value || undefined
    }
  }
  return { flags, paths }
}

/** In milliseconds. */
export function seconds(flags: WatchFlags, name: 'delay' | 'command-timeout'): number | undefined {
  const text = flags[name]
  if (text === undefined) return undefined
  if (/^-?\d{1,6}(\.\d+)?$/.test(text)) return Math.max(0, Number(text) * 1000)
  throw new InputError(`--${name} takes a number of seconds, not "${text}".`)
}

export function choice<Choice extends string>(flags: WatchFlags, name: keyof WatchFlags, ...choices: Choice[]) {
  const found = choices.find((each) => each === flags[name])
  if (found || flags[name] === undefined) return found
  throw new InputError(`--${name} must be ${choices.join(' or ')}, not "${flags[name]}".`)
}

/** Go's integer syntax, in which a leading 0 means octal. -1 is the Go tool's way to say "none". */
export function permissionBits({ permissions }: WatchFlags): number | undefined {
  if (permissions === undefined || permissions === '-1') return undefined
  const digits = permissions.replace(/(?<=\w)_(?=\w)/g, '').replace(/^\+?0(?=\d)/, '0o')
  const bits = /^\+?(0[box])?[\da-f]+$/i.test(digits) ? Number(digits) : NaN
  if (Number.isInteger(bits) && bits <= 0o777) return bits
  const hint = /^[1-7][0-7]{2}$/.test(permissions)
    ? `is decimal. For octal, write 0${permissions}`
    : 'is not a mode such as 0666'
  throw new InputError(`--permissions ${permissions} ${hint}.`)
}
