// Compose files ─▶ one project: override files, variables, `include`, `extends` and profiles.
import { existsSync, statSync } from 'node:fs'
import { basename, dirname, join, resolve } from 'node:path'
import { isMap, isNode, isScalar } from 'yaml'
import { InputError } from '../errors.js'
import { readText } from '../input/text.js'
import { type Path, YamlFile } from '../input/yaml.js'
import { interpolate, type Variables } from './interpolate.js'
import { merge, normalise } from './merge.js'
import { rebase, rebaseService } from './paths.js'
import type { Note, Project } from './project.js'
import { type Dict, dict, isDict, list, mapValues, str } from './values.js'
import { readEnvFile, type Values } from './variables.js'

export interface ReadOptions {
  files: string[]
  envFiles: string[]
  profiles: string[]
  name?: string
}

const USUAL = ['compose.yaml', 'compose.yml', 'docker-compose.yaml', 'docker-compose.yml']

function filesIn(dir: string): string[] {
  const main = USUAL.map((name) => join(dir, name)).find(existsSync)
  if (!main) throw new InputError(`There is no compose.yaml in ${resolve(dir)}. Name a file, or use --running.`)
  return [main, ...overrideOf(main)]
}

const overrideOf = (file: string): string[] =>
  USUAL.includes(basename(file))
    ? ['yaml', 'yml']
        .map((end) => file.replace(/ya?ml$/, `override.${end}`))
        .filter(existsSync)
        .slice(0, 1)
    : []

const openYaml = (file: string) => new YamlFile(readText(file), file, { tags: ['!reset', '!override'] })

/** Applies `!reset` and `!override`: both remove what earlier files said. */
function applyTags(node: unknown, base: Dict, own: Dict): void {
  if (!isMap(node)) return
  for (const { key, value } of node.items) {
    if (!isScalar(key) || !isNode(value)) continue
    const name = str(key.value)
    if (value.tag === '!reset' || value.tag === '!override') delete base[name]
    if (value.tag === '!reset') delete own[name]
    applyTags(value, dict(base[name]), dict(own[name]))
  }
}

class Reader {
  readonly notes: Note[] = []
  readonly used: Values = new Map()
  readonly values: Values = new Map(Object.entries(process.env).map(([name, value = '']) => [name, value]))

  private variablesAt(path: Path): Variables {
    return {
      get: (name) => {
        const value = this.values.get(name)
        if (value) this.used.set(name, value)
        return value
      },
      missing: (name, reason) => {
        const message = `${name} is not set${reason && ` (${reason})`}, so it was left empty. Set it in .env and import again.`
        this.notes.push({ path: path.slice(0, 3), message })
      },
    }
  }

  readVariables(files: string[]): void {
    const outer = { ...this.variablesAt([]), get: (name: string) => this.values.get(name) }
    const known = new Set(this.values.keys())
    for (const file of files) {
      for (const [name, value] of readEnvFile(file, outer).values) if (!known.has(name)) this.values.set(name, value)
    }
  }

  private fill(value: unknown, path: Path): unknown {
    if (typeof value === 'string') return interpolate(value, this.variablesAt(path))
    if (Array.isArray(value)) return value.map((item, i) => this.fill(item, [...path, i]))
    if (!isDict(value)) return value
    // Names that the user chose may start with "x-" too.
    const named = path.length === 1 || /^(environment|labels|args|depends_on)$/.test(String(path.at(-1)))
    const kept = Object.entries(value).filter(([key]) => named || !key.startsWith('x-'))
    return Object.fromEntries(kept.map(([key, item]) => [key, this.fill(item, [...path, key])]))
  }

  private open(file: string, dir: string) {
    const source = openYaml(file)
    const fail = (path: Path, message: string) => source.error([{ path, message }])
    if (!isDict(source.value)) throw fail([], 'must be a map with "services" in it.')
    const filled = dict(this.fill(source.value, []))
    // The first Compose format had its services at the top.
    const isOld = !filled.services && Object.values(filled).some((each) => dict(each).image ?? dict(each).build)
    const document: Dict = isOld ? { services: filled } : filled
    if (!isDict(document.services ?? {})) throw fail(['services'], 'must be a map of names to services.')
    const services = mapValues(dict(document.services), (service, name) => {
      if (!isDict(service ?? {})) throw fail(['services', name], 'must be a map of settings, such as "image".')
      const settings = rebaseService(normalise(dict(service)), dir)
      // A build argument with no value takes the variable of its name.
      const args = dict(dict(settings.build).args)
      for (const key of Object.keys(args)) args[key] ??= this.variablesAt([]).get(key) ?? null
      return settings
    })
    for (const entry of [document.secrets, document.configs].flatMap((section) => Object.values(dict(section)))) {
      if (isDict(entry) && entry.file) entry.file = rebase(str(entry.file), dir)
    }
    return { file, dir, document, services, fail, tree: source.document }
  }

  private extended(from: ReturnType<Reader['open']>, name: string, trail: string[] = []): Dict {
    const { extends: parent, ...own } = from.services[name] ?? {}
    if (!parent) return own
    const at = ['services', name, 'extends']
    const id = `${resolve(from.file)}:${name}`
    if (trail.includes(id)) throw from.fail(at, 'goes in a circle. Remove one step.')
    const { service, file } = isDict(parent) ? parent : { service: parent, file: undefined }
    const path = resolve(from.dir, str(file))
    const other = file ? this.open(path, dirname(path)) : from
    if (!Object.hasOwn(other.services, str(service))) {
      throw from.fail(at, `names "${str(service)}", which is not a service of ${other.file}.`)
    }
    const base = structuredClone(this.extended(other, str(service), [...trail, id]))
    if (isDict(base.build)) base.build.context ??= rebase('.', other.dir)
    applyTags(from.tree.getIn(['services', name]), base, own)
    return dict(merge(base, own))
  }

  read(files: string[], dir: string, trail: string[] = []): Dict {
    let merged: Dict = {}
    for (const file of files) {
      const opened = this.open(file, dir)
      if (trail.includes(resolve(file))) throw opened.fail(['include'], 'goes in a circle. Remove one step.')
      const { include, ...document } = opened.document
      for (const entry of list(include)) {
        const { path, project_directory: given, env_file } = isDict(entry) ? entry : dict({ path: entry })
        const paths = list(path).map((each) => resolve(dir, str(each)))
        const home = given ? resolve(dir, str(given)) : dirname(paths[0] ?? dir)
        const envFiles = list(env_file).map((each) => resolve(dir, str(each)))
        const before = new Set(this.values.keys())
        this.readVariables(env_file ? envFiles : [join(home, '.env')].filter(isFile))
        merged = dict(merge(merged, { ...this.read(paths, home, [...trail, resolve(file)]), name: merged.name }))
        for (const name of this.values.keys()) if (!before.has(name)) this.values.delete(name)
      }
      document.services = mapValues(opened.services, (_, name) => this.extended(opened, name))
      applyTags(opened.tree.contents, merged, document)
      merged = dict(merge(merged, document))
    }
    for (const { build } of Object.values(dict(merged.services)).map(dict)) {
      if (isDict(build)) build.context ??= rebase('.', dir)
    }
    return merged
  }
}

const isFile = (path: string) => existsSync(path) && !statSync(path).isDirectory()

function inProfiles(all: Record<string, Dict>, profiles: string[], notes: Note[]): Record<string, Dict> {
  const wanted = new Set(
    Object.keys(all).filter((name) => {
      const own = list(all[name]?.profiles).map(str)
      return own.length === 0 || profiles.includes('*') || own.some((profile) => profiles.includes(profile))
    }),
  )
  for (const name of wanted) {
    for (const [other, how] of Object.entries(dict(all[name]?.depends_on))) {
      if (dict(how).required !== false) wanted.add(other)
    }
  }
  for (const [name, service] of Object.entries(all)) {
    const message = `${name} was left out. Import with --profile ${str(list(service.profiles)[0])} to have it.`
    if (!wanted.has(name)) notes.push({ path: ['services'], message })
  }
  return Object.fromEntries(Object.entries(all).filter(([name]) => wanted.has(name)))
}

export function readProject(options: ReadOptions): Project {
  const reader = new Reader()
  const { notes, used, values } = reader
  let given = options.files
  if (given.length === 0) {
    const probe = new Reader()
    probe.readVariables(options.envFiles.length > 0 ? options.envFiles : ['.env'].filter(isFile))
    given = probe.values.get('COMPOSE_FILE')?.split(':') ?? ['.']
  }
  const files = given.flatMap((file) => (existsSync(file) && !isFile(file) ? filesIn(file) : file))
  const [first = ''] = files
  for (const override of overrideOf(first).filter((file) => !files.some((f) => resolve(f) === resolve(file)))) {
    notes.push({ path: [], message: `${override} was not read, as with "compose -f". Name it too if you want it.` })
  }
  const dir = dirname(resolve(first))
  reader.readVariables(options.envFiles.length > 0 ? options.envFiles : [join(dir, '.env')].filter(isFile))
  const nameOf = (declared: string) =>
    (options.name || values.get('COMPOSE_PROJECT_NAME') || declared || basename(dir))
      .toLowerCase()
      .replace(/[^a-z0-9_-]/g, '')
      .replace(/^[_-]+/, '')
  const declared = str(dict(openYaml(first).value).name)
  const chosen = values.get('COMPOSE_PROJECT_NAME')
  if (!chosen)
    values.set('COMPOSE_PROJECT_NAME', nameOf(interpolate(declared, { get: (n) => values.get(n), missing() {} })))
  const { services, name, ...rest } = reader.read(files, dir)
  if (!chosen) values.delete('COMPOSE_PROJECT_NAME')
  if (Object.keys(dict(services)).length === 0) throw new InputError(`${first}  has no services. Is it a Compose file?`)
  const profiles = options.profiles.length > 0 ? options.profiles : (values.get('COMPOSE_PROFILES')?.split(',') ?? [])
  const active = inProfiles(mapValues(dict(services), dict), profiles, notes)
  return { name: nameOf(str(name)), services: active, rest, variables: values, used, notes }
}
