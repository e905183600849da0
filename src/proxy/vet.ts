// Typed settings are safe by construction. Raw text is not, so nginx itself is asked about it.
import { UserError } from '../errors.js'
import { type Claim, leftOut } from './claim.js'

/** Resolves to nginx's complaint about a config, if it has one. */
export type Check = (config: string) => Promise<string | undefined>

/** Text that closes its block could rewrite the hosts after it, and still be a valid config. */
export function escapesItsBlock(text: string): boolean {
  const token = /\s+|#.*|"(?:\\[^]|[^"\\])*"|'(?:\\[^]|[^'\\])*'|[{};]|(?!["'])(?:\\[^]|\$\{|[^\s{;\\])+/y
  let depth = 0
  let last = ';'
  while (token.lastIndex < text.length) {
    const [word] = token.exec(text) ?? []
    if (word === undefined) return true
    if (word === '{') depth++
    if (word === '}' && --depth < 0) return true
    if (!/^[\s#]/.test(word)) last = word
  }
  return depth !== 0 || (last !== ';' && last !== '}')
}

export class Vetter {
  /** A host's claim is made anew when its files change, and so gets another hearing. */
  private readonly refused = new WeakMap<Claim['overrides'], string>()
  private passed?: string

  constructor(
    private readonly render: (claims: Claim[]) => string,
    private readonly check: Check,
    /** A user's template is raw text too. */
    private readonly ownTemplate: boolean,
  ) {}

  /** The config for as many of the claims as nginx accepts. */
  async vet(all: Claim[], warn: (claim: Claim, text: string) => void): Promise<{ config: string; claims: Claim[] }> {
    const standing = () => all.filter((claim) => !this.refused.has(claim.overrides))
    for (const { overrides } of all) {
      const open = overrides.find(({ text }) => escapesItsBlock(text))
      if (open) this.refused.set(overrides, `${open.file} has an unmatched brace or quote, or lacks its last ";".`)
    }
    let claims = standing()
    let config = this.render(claims)
    const suspects = claims.filter((claim) => this.ownTemplate || claim.overrides.length > 0)
    if ((this.ownTemplate || suspects.length > 0) && config !== this.passed && (await this.check(config))) {
      const suspected = new Set(suspects)
      const sound = claims.filter((claim) => !suspected.has(claim))
      const complaint = await this.check(this.render(sound))
      if (complaint) throw new UserError(`nginx refuses the config, so the last good one stays. ${complaint}`)
      await this.bisect(sound, suspects)
      claims = standing()
      config = this.render(claims)
    }
    this.passed = config
    for (const claim of all) {
      const why = this.refused.get(claim.overrides)
      if (why) warn(claim, leftOut(claim.host, why))
    }
    return { config, claims }
  }

  /** Adds to `sound` the suspects that nginx accepts, and refuses the others. */
  private async bisect(sound: Claim[], suspects: Claim[]): Promise<void> {
    const [first] = suspects
    if (!first) return
    const complaint = await this.check(this.render([...sound, ...suspects]))
    if (!complaint) {
      sound.push(...suspects)
    } else if (suspects.length === 1) {
      const files = first.overrides.map(({ file }) => file).join(' or ') || first.host.path
      this.refused.set(first.overrides, `nginx refuses ${files}: ${complaint}`)
    } else {
      const half = suspects.length >> 1
      await this.bisect(sound, suspects.slice(0, half))
      await this.bisect(sound, suspects.slice(half))
    }
  }
}
