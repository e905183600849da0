import { digest } from '../../digest.js'
import type { FileChange, PlannedFile } from '../../quadlet/planned.js'

export async function formatDiff({ path, before, after }: FileChange): Promise<string> {
  if (/\.(env|config)$/.test(path))
    return `${path} ${after ? 'changes' : 'goes'}; it may hold secrets, so it is not shown.\n`
  const hidden = (text = '') =>
    text.replace(/("htpasswd": )".*"/g, (line, key: string) => `${key}"hidden: ${digest(line).slice(0, 8)}"`)
  if (path.endsWith('.sh')) return `${path} ${before && after ? 'is updated' : after ? 'is added' : 'goes'}.\n`
  const { createTwoFilesPatch } = await import('diff')
  const name = (file?: PlannedFile) => (file ? path : '/dev/null')
  const patch = createTwoFilesPatch(name(before), name(after), hidden(before?.content), hidden(after?.content))
  return patch.slice(patch.indexOf('--- '))
}
