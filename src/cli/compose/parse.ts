// Compose's command line, read as its own parser reads it.
import { InputError } from '../../errors.js'
import { didYouMean } from '../../suggest.js'
import { type Command, COMMANDS, type Entry, type Flag, GLOBAL_FLAGS } from './table.js'

/** The flags that were given, by their long names. */
export class Given {
  private readonly values = new Map<string, string[]>()

  add(name: string, value: string): void {
    this.values.set(name, [...this.all(name), value])
  }

  all(name: string): string[] {
    return this.values.get(name) ?? []
  }

  text(name: string): string | undefined {
    return this.all(name).at(-1)
  }

  on(name: string, usual = false): boolean {
    return (this.text(name) ?? String(usual)) === 'true'
  }

  number(name: string): number | undefined {
    const text = this.text(name)
    if (text !== undefined && !/^\d+$/.test(text))
      throw new InputError(`--${name} takes a whole number, not "${text}".`)
    return text === undefined ? undefined : Number(text)
  }

  /** Throws if `name` is on together with one of the others. */
  exclude(name: string, ...others: string[]): void {
    const isSet = (each: string) => (this.text(each) ?? 'false') !== 'false'
    const other = isSet(name) && others.find(isSet)
    if (other) throw new InputError(`--${name} and --${other} cannot be used together. Leave one out.`)
  }
}

export interface Call {
  command?: Command
  globals: Given
  flags: Given
  args: string[]
  help: boolean
}

const unsupported = (what: string, { note }: Entry) =>
  new InputError(`${what} is not supported by socket-gen.${note ? ` ${note}` : ''}`)

function commandNamed(word: string): Command {
  const command = COMMANDS.find(({ name }) => name === word)
  if (command?.support === 'not supported') throw unsupported(`"compose ${word}"`, command)
  if (command) return command
  const hint =
    didYouMean(
      word,
      COMMANDS.map(({ name }) => name),
    ) || ' See "socket-gen compose --help".'
  throw new InputError(`"${word}" is not a command of Compose.${hint}`)
}

/** `typed` has its dashes. After the command, a global flag still counts by its long name. */
function flagNamed(typed: string, { command, flags, globals }: Call): [Flag, Given] {
  const matches = ({ name, short }: Flag) => typed === `--${name}` || typed === `-${short}`
  const own = command?.flags.find(matches)
  const flag = own ?? (!command || typed.startsWith('--') ? GLOBAL_FLAGS.find(matches) : undefined)
  const where = command ? `compose ${command.name}` : 'compose'
  if (flag?.support === 'not supported') throw unsupported(`"${where} --${flag.name}"`, flag)
  if (flag) return [flag, own ? flags : globals]
  const known = (command?.flags ?? GLOBAL_FLAGS).map(({ name }) => `--${name}`)
  const hint = GLOBAL_FLAGS.some(matches)
    ? ` Put it before "${command?.name}".`
    : didYouMean(typed, known) || ` See "socket-gen ${where} --help".`
  throw new InputError(`${typed} is not a flag of "${where}".${hint}`)
}

function checked({ name, value: kind }: Flag, value: string | undefined): string {
  if (!kind) {
    if (/^(1|t|true|0|f|false)$/i.test(value ?? '1')) return String(/^[1t]/i.test(value ?? '1'))
    throw new InputError(`--${name} takes no value but true or false, not "${value}".`)
  }
  if (value === undefined) throw new InputError(`--${name} needs a value: --${name} ${kind}`)
  if (kind.includes('|') && !kind.split('|').includes(value))
    throw new InputError(`--${name} takes one of ${kind.replaceAll('|', ', ')}, not "${value}".`)
  return value
}

/** Takes a flag's value from `rest` if it is not in the word itself. */
function readFlags(word: string, rest: string[], call: Call): void {
  const isLong = word.startsWith('--')
  const [, typed = '', tail = ''] = (isLong ? /^([^=]*)(.*)$/s : /^(-.)(.*)$/s).exec(word) ?? []
  if (typed === '--help' || typed === '-h') return void (call.help = true)
  // Compose has spelt it both ways.
  const [flag, given] = flagNamed(typed === '--no-TTY' ? '--no-tty' : typed, call)
  const attached = tail.startsWith('=') ? tail.slice(1) : flag.value && tail ? tail : undefined
  given.add(flag.name, checked(flag, attached ?? (flag.value ? rest.shift() : undefined)))
  if (tail && attached === undefined) readFlags(`-${tail}`, rest, call)
}

function checkArguments({ name, usage }: Command, args: string[]): void {
  const words = usage.split(' ').filter(Boolean)
  const least = words.filter((word) => !word.startsWith('[')).length
  if (args.length < least || (args.length > words.length && !usage.includes('...')))
    throw new InputError(`Usage: socket-gen compose ${name} [FLAGS] ${usage}`.trim())
}

export function parse(argv: string[]): Call {
  const call: Call = { globals: new Given(), flags: new Given(), args: [], help: false }
  const rest = [...argv]
  for (let word; (word = rest.shift()) !== undefined;) {
    if (word === '--' && call.command) call.args.push(...rest.splice(0))
    else if (/^-./.test(word)) readFlags(word, rest, call)
    else if (!call.command && word === 'help') call.help = true
    else if (!call.command) call.command = commandNamed(word)
    // What follows the service is the container's own command.
    else call.args.push(word, ...(call.command.usage.includes('COMMAND') ? rest.splice(0) : []))
  }
  if (!call.command && call.globals.on('version')) call.command = commandNamed('version')
  if (call.command && !call.help) checkArguments(call.command, call.args)
  if (call.globals.on('dry-run') && call.command?.name !== 'up')
    throw new InputError('--dry-run is not supported by socket-gen, except with "compose up".')
  return call
}
