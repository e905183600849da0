// Compose files ─▶ one project: override files, variables, `include`, `extends` and profiles.
import { existsSync } from 'node:fs'
import { basename, dirname, join, resolve } from 'node:path'
import { digest } from '../../digest.js'
import { InputError } from '../../errors.js'
import type { Path } from '../../input/yaml.js'
import { isRemote } from '../../stack/find.js'
import { Inputs } from '../../stack/inputs.js'
import {
  dict,
  type Dict,
  EXTENSION,
  isDict,
  LIKE_EXTENSION,
  list,
  mapValues,
  type Note,
  type Project,
  str,
  type Values,
} from '../model.js'
import { clear, type ComposeDocument, readDocuments } from './documents.js'
import { merge, normalise } from './merge.js'
import { filesIn, isFile, locate, nearestProject, overrideOf, rebase, rebaseService } from './paths.js'
import { activeServices, settleImages } from './select.js'
import { type Fail, interpolate, readEnvFile, type Variables } from './variables.js'

/** Compose's global flags. What is not given comes from the COMPOSE_* variables, or is found as Compose finds it. */
export interface Selection {
  files?: string[]
  /** The content of the file "-". */
  stdin?: Buffer
  envFiles?: string[]
  profiles?: string[]
  name?: string
  /** The project's directory, if not that of its first file. */
  dir?: string
  /** Services to include, whatever their profiles. */
  services?: string[]
  /** Replaces the number of replicas. */
  scale?: Record<string, number>
}

/** A document with its variables filled in, and its paths starting at the current directory. */
interface Opened extends ComposeDocument {
  dir: string
  document: Dict
  services: Record<string, Dict>
}

/** podman-compose acts on its own extensions, so those are kept for a note. So is a slip in the name of ours. */
const isExtension = (key: string) => /^x-(?!podman)/.test(key) && !LIKE_EXTENSION.test(key)

const within = (dir: string, path: unknown) => locate(rebase(str(path), dir))

/** The trail of an `extends` or `include`, one step on. */
function further(trail: string[], step: string, fail: Fail): string[] {
  if (trail.includes(step)) throw fail('goes in a circle. Remove one step.')
  if (trail.length >= 100) throw fail('is over 100 steps deep. Remove some.')
  return [...trail, step]
}

class Reader {
  readonly notes: Note[] = []
  readonly inputs = new Inputs()
  readonly used: Values = new Map()
  readonly values: Values = new Map(Object.entries(process.env).map(([name, value = '']) => [name, value]))

  /** Variables that only the file being included has. */
  private local = new Set<string>()
  readonly files = new Map<string, ComposeDocument[]>()
  private readonly spent = { text: 0, copies: 0 }

  /** Each `extends` or `include` can double the last. Even an empty one takes time, so it counts as 1 KB. */
  private counted(copy: Dict, fail: Fail): Dict {
    this.spent.copies += Math.max(JSON.stringify(copy).length, 1000)
    if (this.spent.copies > 20_000_000) throw fail('takes the copied settings past 20 MB in all. Repeat them less.')
    return copy
  }

  /** Read once, since it may be a pipe. */
  documentsOf(file: string): ComposeDocument[] {
    const documents = this.files.get(file) ?? readDocuments(file, this.inputs.text)
    this.files.set(file, documents)
    return documents
  }

  private variablesAt(path: Path): Variables {
    return {
      get: (name) => {
        const value = this.values.get(name)
        if (value) this.used.set(name, value)
        return value
      },
      missing: (name) => {
        const message = 'A variable that is not set was left empty. Set it in .env.'
        this.notes.push({ path: path.slice(0, 3), message, item: name, rank: 'guess' })
      },
    }
  }

  readVariables(files: string[]): void {
    const outer = { ...this.variablesAt([]), get: (name: string) => this.values.get(name) }
    const known = new Set(this.values.keys())
    for (const file of files) {
      for (const [name, value] of readEnvFile(file, outer, this.inputs).values)
        if (!known.has(name)) this.values.set(name, value)
    }
  }

  private fill(value: unknown, path: Path, fail: ComposeDocument['fail']): unknown {
    if (typeof value === 'string')
      return interpolate(value, this.variablesAt(path), (why) => fail(path, why), this.spent)
    if (Array.isArray(value)) return value.map((item, i) => this.fill(item, [...path, i], fail))
    if (!isDict(value)) return value
    // Names that the user chose may start with "x-" too.
    const named =
      path.length === 1 || /^(environment|labels|args|depends_on|networks|extra_hosts)$/.test(String(path.at(-1)))
    const kept = Object.entries(value).filter(([key]) => named || !isExtension(key))
    return Object.fromEntries(kept.map(([key, item]) => [key, this.fill(item, [...path, key], fail)]))
  }

  private open(source: ComposeDocument, dir: string): Opened {
    const { value, fail } = source
    if (!isDict(value)) throw fail([], 'must be a map with "services" in it.')
    const filled = dict(this.fill(value, [], fail))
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
      const environment = dict(settings.environment)
      for (const key of Object.keys(environment)) {
        if (this.local.has(key)) environment[key] ??= this.variablesAt([]).get(key)
      }
      return settings
    })
    for (const entry of [document.secrets, document.configs].flatMap((section) => Object.values(dict(section)))) {
      if (isDict(entry) && entry.file) entry.file = rebase(str(entry.file), dir)
    }
    for (const { driver_opts: options } of Object.values(dict(document.volumes)).map(dict)) {
      if (isDict(options) && /bind/.test(str(options.o))) options.device &&= rebase(str(options.device), dir)
    }
    return { ...source, dir, document, services }
  }

  /** The service that `extends` names. `known` are those of earlier documents and included files. */
  private parentOf(from: Opened, name: string, known: Dict, trail: string[]): Dict {
    const at = ['services', name, 'extends']
    const parent = from.services[name]?.extends
    const { service, file } = isDict(parent) ? parent : { service: parent, file: undefined }
    const wanted = str(service)
    const path = file ? within(from.dir, file) : from.file
    if (file && !existsSync(path)) throw from.fail(at, `names the file ${str(file)}, which does not exist.`)
    const layers = file ? this.documentsOf(path).map((each) => this.open(each, dirname(path))) : [from]
    const holders = layers.filter(({ services }) => Object.hasOwn(services, wanted))
    if (holders.length === 0) {
      if (!file && Object.hasOwn(known, wanted)) return structuredClone(dict(known[wanted]))
      throw from.fail(at, `names "${wanted}", which is not a service of ${path}.`)
    }
    const base = holders.reduce<Dict>(
      (earlier, holder) => layOver(earlier, holder, wanted, this.extended(holder, wanted, file ? {} : known, trail)),
      {},
    )
    if (file && isDict(base.build)) base.build.context ??= rebase('.', dirname(path))
    return base
  }

  private extended(from: Opened, name: string, known: Dict, trail: string[] = []): Dict {
    const { extends: parent, ...own } = from.services[name] ?? {}
    if (!parent) return own
    const fail: Fail = (why) => from.fail(['services', name, 'extends'], why)
    const base = this.parentOf(from, name, known, further(trail, `${resolve(from.file)}:${name}`, fail))
    return layOver(this.counted(base, fail), from, name, own)
  }

  private included({ dir, fail }: Opened, entry: unknown, trail: string[]): Dict {
    const { path, project_directory: given, env_file } = isDict(entry) ? entry : dict({ path: entry })
    const remote = list(path).map(str).find(isRemote)
    if (remote) throw fail(['include'], `names ${remote}, and nothing is fetched. Download it, and name the copy.`)
    const paths = list(path).map((each) => within(dir, each))
    const home = given ? within(dir, given) : dirname(paths[0] ?? dir)
    const [before, outer] = [new Set(this.values.keys()), this.local]
    this.readVariables(env_file ? list(env_file).map((each) => within(dir, each)) : [join(home, '.env')].filter(isFile))
    const added = [...this.values.keys()].filter((name) => !before.has(name))
    this.local = new Set([...outer, ...added])
    const project = this.read(paths, home, trail)
    for (const name of added) this.values.delete(name)
    this.local = outer
    delete project.name
    return this.counted(project, (why) => fail(['include'], why))
  }

  read(files: string[], dir: string, trail: string[] = []): Dict {
    let merged: Dict = {}
    for (const source of files.flatMap((file) => this.documentsOf(file))) {
      const opened = this.open(source, dir)
      const onward = further(trail, resolve(source.file), (why) => opened.fail(['include'], why))
      const { include, ...document } = opened.document
      for (const entry of list(include)) merged = dict(merge(merged, this.included(opened, entry, onward)))
      document.services = mapValues(opened.services, (_, name) => this.extended(opened, name, dict(merged.services)))
      clear(merged, opened.cleared)
      merged = dict(merge(merged, document))
    }
    for (const { build } of Object.values(dict(merged.services)).map(dict)) {
      if (isDict(build)) build.context ||= rebase('.', dir)
    }
    return merged
  }
}

/** Lays what a document says of one service over `base`. */
function layOver(base: Dict, { cleared }: Opened, name: string, own: Dict): Dict {
  const inService = cleared.filter(([section, service]) => section === 'services' && service === name)
  const paths = inService.map((path) => path.slice(2))
  clear(base, paths)
  return dict(merge(base, structuredClone(own)))
}

const commaList = (text = '') => text.split(',').flatMap((item) => item.trim() || [])

/** Finds the Compose files, and reads the variables that go with them. */
function findFiles(reader: Reader, options: Selection): string[] {
  const { values, notes } = reader
  const named = options.envFiles?.length ? options.envFiles : commaList(values.get('COMPOSE_ENV_FILES'))
  const usesDotEnv = named.length === 0 && !/^(1|true)$/i.test(values.get('COMPOSE_DISABLE_ENV_FILE') ?? '')
  const readDotEnv = (dir: string) => reader.readVariables(usesDotEnv ? [join(dir, '.env')].filter(isFile) : [])
  reader.readVariables(named)
  let given = options.files ?? []
  if (given.length === 0) {
    readDotEnv(options.dir ?? '.')
    const listed = values.get('COMPOSE_FILE')
    given = listed ? listed.split(values.get('COMPOSE_PATH_SEPARATOR') || ':') : [nearestProject(options.dir)]
  }
  const files = given.flatMap((file) => (existsSync(file) && !isFile(file) ? filesIn(file) : file))
  const [first = ''] = files
  const override = overrideOf(first)
  if (override && !files.some((file) => resolve(file) === resolve(override))) {
    notes.push({ path: [], message: `${override} was not read, as with "compose -f". Name it too if you want it.` })
  }
  readDotEnv(options.dir ?? dirname(first))
  return files
}

function projectName(reader: Reader, files: string[], dir: string, given?: string): string {
  const { values } = reader
  const last = files.flatMap((file) => reader.documentsOf(file)).findLast(({ value }) => str(dict(value).name))
  const variables = { get: (name: string) => values.get(name), missing() {} }
  const declared = last && interpolate(str(dict(last.value).name), variables, (why) => last.fail(['name'], why))
  const wanted = given || values.get('COMPOSE_PROJECT_NAME') || declared || basename(dir)
  const name = wanted.toLowerCase().replace(/^[^a-z0-9]+|[^a-z0-9_-]/g, '')
  // A name in another script leaves nothing, and two such projects must not become one stack.
  const usable = name || `stack-${digest(wanted).slice(0, 6)}`
  if (usable !== wanted.toLowerCase())
    reader.notes.push({
      path: ['name'],
      message: `"${wanted}" became ${usable}. To choose another, write "name:" at the top of the file.`,
    })
  return usable
}

/** Where a project is and what it is called. Nothing else is read, so a mistake in a service does not matter. */
export function findProject(options: Selection) {
  const reader = new Reader()
  if (options.stdin) reader.inputs.add('-', options.stdin)
  const files = findFiles(reader, options)
  const dir = resolve(options.dir ?? dirname(files[0] ?? ''))
  const name = projectName(reader, files, dir, options.name)
  const documents = files.flatMap((file) => reader.documentsOf(file))
  const given = documents.map(({ value }) => str(dict(dict(value)[EXTENSION]).name)).findLast(Boolean)
  const stack = given ?? (name.replace(/[^a-z0-9-]/g, '-').slice(0, 100) || 'stack')
  return { reader, files, dir, name, stack }
}

export type FoundProject = ReturnType<typeof findProject>

export interface ComposeProject extends Project {
  /** With those that no active profile has. */
  all: Record<string, Dict>
}

/** Its paths start at the current directory. */
export function readProject(options: Selection, found = findProject(options), direct = false): ComposeProject {
  const { reader, files, dir, name } = found
  const { notes, used, values, inputs } = reader
  values.set('COMPOSE_PROJECT_NAME', name)
  const { services, ...rest } = reader.read(files, dir)
  const all = mapValues(dict(services), dict)
  if (Object.keys(all).length === 0) throw new InputError(`${files[0]}  has no services. Is it a Compose file?`)
  for (const [key, replicas] of Object.entries(options.scale ?? {})) {
    const service = all[key]
    if (!service) throw new InputError(`"${key}" is not a service of ${files[0]}.`)
    service.deploy = { ...dict(service.deploy), replicas }
  }
  const profiles = options.profiles?.length ? options.profiles : commaList(values.get('COMPOSE_PROFILES'))
  const chosen = activeServices(all, profiles, options.services ?? [], direct ? [] : notes)
  return {
    name,
    services: settleImages(name, all, chosen, notes),
    all,
    rest,
    variables: values,
    used,
    direct,
    inputs,
    notes,
  }
}

/** The same from the document that running containers were written as. */
export function liveProject({ name, compose, notes }: { name: string; compose: object; notes: string[] }): Project {
  const { services, ...rest } = dict(compose)
  return {
    name,
    services: mapValues(dict(services), (service) => normalise(dict(service))),
    rest,
    variables: new Map(),
    inputs: new Inputs(),
    notes: notes.map((message) => ({ path: [], message })),
  }
}
