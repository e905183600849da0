// Typed settings are safe by construction. Raw text is not, so nginx itself is asked about it.
import { UserError } from '../../errors.js'
import { escapesItsBlock } from '../../stack/schema/nginx-snippet.js'
import { type Claim, leftOut, type Warn } from './claim.js'

/** Resolves to nginx's complaint about a config, if it has one. */
export type Check = (config: string) => Promise<string | undefined>

type Render = (claims: Claim[]) => string

export class Vetter {
  /** A host's claim is made anew when its files change, and so gets another hearing. */
  private readonly refused = new WeakMap<Claim['snippets'], string>()
  private passed?: string

  constructor(
    private readonly check: Check,
    /** A user's template is raw text too. */
    private readonly ownTemplate: boolean,
  ) {}

  /** The config for as many of the claims as nginx accepts. */
  async vet(all: Claim[], render: Render, warn: Warn): Promise<{ config: string; claims: Claim[] }> {
    const standing = () => all.filter((claim) => !this.refused.has(claim.snippets))
    for (const { snippets } of all) {
      const open = snippets.find(({ text }) => escapesItsBlock(text))
      if (open) this.refused.set(snippets, `${open.file} has an unmatched brace or quote, or lacks its last ";".`)
    }
    let claims = standing()
    let config = render(claims)
    const suspects = claims.filter((claim) => this.ownTemplate || claim.snippets.length > 0)
    const hasRawText = this.ownTemplate || suspects.length > 0
    if (hasRawText && config !== this.passed && (await this.check(config))) {
      const suspected = new Set(suspects)
      const sound = claims.filter((claim) => !suspected.has(claim))
      const complaint = await this.check(render(sound))
      if (complaint) throw new UserError(`nginx refuses the config, so the last good one stays. ${complaint}`)
      await this.bisect(render, sound, suspects)
      claims = standing()
      config = render(claims)
    }
    // With thousands of hosts it is large.
    this.passed = hasRawText ? config : undefined
    for (const claim of all) {
      const why = this.refused.get(claim.snippets)
      if (why) warn(claim, leftOut(claim.host, why))
    }
    return { config, claims }
  }

  /** Adds to `sound` the suspects that nginx accepts, and refuses the others. */
  private async bisect(render: Render, sound: Claim[], suspects: Claim[]): Promise<void> {
    const [first] = suspects
    if (!first) return
    const complaint = await this.check(render([...sound, ...suspects]))
    if (!complaint) {
      sound.push(...suspects)
    } else if (suspects.length === 1) {
      const files = first.snippets.map(({ file }) => file).join(' or ') || first.host.path
      this.refused.set(first.snippets, `nginx refuses ${files}: ${complaint}`)
    } else {
      const half = suspects.length >> 1
      await this.bisect(render, sound, suspects.slice(0, half))
      await this.bisect(render, sound, suspects.slice(half))
    }
  }
}
