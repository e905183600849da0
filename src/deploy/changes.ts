// The difference between what is installed and what should be.
import { digest } from '../digest.js'
import type { FileChange, PlannedFile } from '../quadlet/deployment.js'
import type { Deployment } from '../quadlet/render.js'
import { dependenciesFirst, withoutOrder } from '../quadlet/startable.js'

/** Identifies all that a running unit was started with. */
export function fingerprints(
  { units }: Deployment,
  images: Map<string, string>,
  secrets: Map<string, string>,
): Record<string, string> {
  const known = new Map<string, string>()
  for (const unit of dependenciesFirst(units.map((each) => ({ ...each, after: each.jobs ?? [] })))) {
    const inputs = [
      withoutOrder(unit.text.content),
      unit.reads?.map((file) => file.content),
      unit.image && images.get(unit.image),
      unit.secrets?.map((name) => secrets.get(name)),
      unit.jobs?.map((name) => known.get(name)),
    ]
    known.set(unit.name, digest(JSON.stringify(inputs)))
  }
  return Object.fromEntries(known)
}

export async function formatDiff({ path, before, after }: FileChange): Promise<string> {
  if (path.endsWith('.env')) return `${path} ${after ? 'changes' : 'goes'}; it may hold secrets, so it is not shown.\n`
  const hidden = (text = '') =>
    text.replace(/("htpasswd": )".*"/g, (line, key: string) => `${key}"hidden: ${digest(line).slice(0, 8)}"`)
  if (path.endsWith('.sh')) return `${path} ${before && after ? 'is updated' : after ? 'is added' : 'goes'}.\n`
  const { createTwoFilesPatch } = await import('diff')
  const name = (file?: PlannedFile) => (file ? path : '/dev/null')
  const patch = createTwoFilesPatch(name(before), name(after), hidden(before?.content), hidden(after?.content))
  return patch.slice(patch.indexOf('--- '))
}
