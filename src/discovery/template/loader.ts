import { InputError } from '../../errors.js'
import { didYouMean } from '../../suggest.js'
import { decodeText, readBytes } from '../../input/text.js'
import { packagePath } from '../../package.js'
import { listDirectory } from '../../system/files.js'
import type { Template } from '../../template/data.js'

export type Engine = 'go' | 'handlebars'

export function templateFile(name: string): string {
  if (!name.startsWith('builtin:')) return name
  const known = listDirectory(packagePath('templates/builtin')).map((file) => `builtin:${file.replace(/\.hbs$/, '')}`)
  if (known.includes(name)) return packagePath(`templates/builtin/${name.slice('builtin:'.length)}.hbs`)
  throw new InputError(`${name} is not one of ${known.join(', ')}.${didYouMean(name, known)}`)
}

/** Returns a function that gives the template as it is on disk now, compiled once for each version of it. */
export async function templateLoader(file: string, engine?: Engine): Promise<() => Template> {
  const compile =
    (engine ?? (/\.(hbs|handlebars)$/.test(file) ? 'handlebars' : 'go')) === 'go'
      ? (await import('../../template/go/index.js')).compileGoTemplate
      : (await import('../../template/handlebars-hosts.js')).compileHandlebarsTemplate
  let last: { bytes: Buffer; template: Template } | undefined
  return () => {
    const bytes = readBytes(file)
    // A template's line endings are part of its output.
    if (!last?.bytes.equals(bytes))
      last = { bytes, template: compile(decodeText(bytes, file, { keepLineEndings: true }), file) }
    return last.template
  }
}
