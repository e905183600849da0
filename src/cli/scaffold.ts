import { chmodSync, lstatSync, mkdirSync, writeFileSync } from 'node:fs'
import { basename, dirname, join, relative, resolve } from 'node:path'
import { InputError } from '../errors.js'
import { packagePath, readTemplate } from '../package.js'
import { jsonSchema, stackSchema } from '../stack/schema/stack.js'
import { listFiles } from '../system/files.js'
import { compileHandlebars } from '../template/handlebars.js'

const stackNameFrom = (text: string): string =>
  text
    .toLowerCase()
    .replace(/[^a-z0-9]+/g, '-')
    .slice(0, 24)
    .replace(/^-|-$/g, '') || 'home'

export const scaffoldName = (dir: string): string => stackNameFrom(basename(resolve(dir)))

/** Writes a stack that works as it is, and returns its files. It writes nothing if any of them exists. */
export function scaffold(dir: string, front?: string): string[] {
  const name = scaffoldName(dir)
  if (front !== undefined && (front === name || !stackSchema.shape.name.safeParse(front).success))
    throw new InputError(`--proxy must be the name of another stack, not "${front}".`)
  const source = packagePath('templates/init')
  const files = listFiles(source).map((path) => {
    const file = relative(source, path)
    const text = readTemplate(`init/${file}`)
    const content = file.endsWith('.hbs') ? compileHandlebars(text, file)({ name, front }) : text
    return { path: join(dir, file.replace(/\.hbs$/, '')), content }
  })
  files.push({ path: join(dir, 'socket-gen.schema.json'), content: `${JSON.stringify(jsonSchema(), null, 2)}\n` })

  const paths = files.map((file) => file.path).sort()
  const taken = [...paths, join(dir, 'socket-gen.yaml')].filter((path) => lstatSync(path, { throwIfNoEntry: false }))
  if (taken.length > 0) {
    throw new InputError(`init never overwrites, and these exist: ${taken.join(', ')}. Name a new directory for it.`)
  }
  for (const { path, content } of files) {
    const created = mkdirSync(dirname(path), { recursive: true })
    writeFileSync(path, content, { flag: 'wx' })
    // The container's own user reads them, whatever the umask.
    chmodSync(path, 0o644)
    if (created) chmodSync(dirname(path), 0o755)
  }
  return paths
}
