// Asks the machine's firewall which TCP ports it lets in. Rules are read only as far as their ports.
import { readFileSync } from 'node:fs'
import { run, succeeds } from '../process/run.js'
import { ifPossible } from '../if-possible.js'
import { settingIn } from '../settings-file.js'

export interface Firewall {
  name: 'firewalld' | 'ufw' | 'nftables'
  /** Such as "80" and "8000-8100". Absent if this account may not see the rules. */
  open?: string[]
}

const EVERY_PORT = ['1-65535']
/** nft's config files may name these. */
const SERVICES: Record<string, string> = { http: '80', https: '443', ssh: '22' }

const peek = (file: string) => ifPossible(() => readFileSync(file, 'utf8'))

const captures = (text: string, pattern: RegExp) => [...text.matchAll(pattern)].map(([, found = '']) => found)

const firewalldService = (name: string) =>
  peek(`/etc/firewalld/services/${name}.xml`) ?? peek(`/usr/lib/firewalld/services/${name}.xml`) ?? ''

/** From what `firewall-cmd --list-all` prints. */
export function openInFirewalld(zone: string, definitionOf = firewalldService): string[] {
  if (/^\s*target: ACCEPT/m.test(zone)) return EVERY_PORT
  const field = (name: string) => captures(zone, new RegExp(`^ *${name}:(.*)$`, 'gm')).join(' ')
  const definitions = captures(field('services'), /(\S+)/g).map((name) => definitionOf(name))
  return [
    ...captures(field('ports'), /([\d-]+)\/tcp/g),
    ...captures(zone, /proto=tcp:toport=(\d+)/g),
    ...captures(definitions.join(''), /<port(?=[^>]*"tcp")[^>]* port="([\d-]+)"/g),
  ]
}

/** From ufw's user.rules. */
export const openInUfw = (rules: string): string[] =>
  captures(rules, /^-A ufw-user-input .*-p tcp .*--dports? ([\d,:]+) .*-j (?:ACCEPT|ufw-user-limit-accept)/gm).flatMap(
    (ports) => ports.replaceAll(':', '-').split(','),
  )

/** From a ruleset or its config file. */
export function openInNftables(text: string): string[] {
  const rules = text.replace(/#.*/g, '')
  if (!/hook input[^;\n]*[;\s]+policy drop/.test(rules)) return EVERY_PORT
  return captures(rules, /\b(?:tcp|th) dport (\{[^}]*\}|\S+).* accept/g)
    .flatMap((ports) => captures(ports, /([\w-]+)/g))
    .map((port) => SERVICES[port] ?? port)
}

const isActive = (unit: string) => succeeds(['systemctl', '--system', 'is-active', unit])

async function outputOf(...argv: string[]): Promise<string | undefined> {
  const { status, stdout } = await run(argv, { timeout: 10_000 })
  return status === 0 ? stdout : undefined
}

const reading = (name: Firewall['name'], text: string | undefined, parse: (text: string) => string[]): Firewall => ({
  name,
  open: text === undefined ? undefined : parse(text),
})

export async function activeFirewall(): Promise<Firewall | undefined> {
  if (await isActive('firewalld.service'))
    return reading('firewalld', await outputOf('firewall-cmd', '--list-all'), openInFirewalld)
  if (settingIn(peek('/etc/ufw/ufw.conf'), 'ENABLED') === 'yes') {
    if (settingIn(peek('/etc/default/ufw'), 'DEFAULT_INPUT_POLICY') === 'ACCEPT')
      return { name: 'ufw', open: EVERY_PORT }
    return reading('ufw', peek('/etc/ufw/user.rules'), openInUfw)
  }
  // Only root may list the rules. Anyone may be able to read the file that they came from.
  const live = await outputOf('nft', 'list', 'ruleset')
  if (live) return reading('nftables', live, openInNftables)
  if (live === undefined && (await isActive('nftables.service')))
    return reading('nftables', peek('/etc/nftables.conf'), openInNftables)
  return undefined
}
