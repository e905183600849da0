// Builds a stack's images as Docker would, each after those that it starts from.
import { mkdtempSync, rmSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { messageOf } from '../../errors.js'
import { isRemote } from '../../stack/find.js'
import { architectureOf, builtImageName, isShortName, qualify, withoutLatest } from '../../stack/image-names.js'
import type { Service, Stack } from '../../stack/model.js'
import { BUILT_LABEL } from '../../stack/paths/names.js'
import type { Recipe } from '../../stack/schema/build.js'
import { build } from '../../system/podman/build.js'
import { inspectImages } from '../../system/podman/cli.js'
import type { Tell } from '../progress.js'
import {
  type Context,
  contentOfSecret,
  fetchContext,
  holdsPrivateFiles,
  locate,
  openContext,
  PRIVATE_FILES,
} from './context.js'
import { rewrite, sourcesOf } from './dockerfile.js'

export interface BuildOptions {
  tell: Tell
  /** Look for newer base images. */
  pull?: boolean
  noCache?: boolean
  quiet?: boolean
  /** They replace the file's. */
  args?: Record<string, string>
}

/** A service's image, or one of its `bases`. */
interface Target {
  service: Service
  image: string
  recipe: Recipe
}

interface Run extends BuildOptions {
  stack: Stack
  targets: Target[]
  /** The images to build. Any other that one of them starts from is built only if it is missing. */
  wanted: Set<string>
  begun: Set<Target>
  scratch: string
}

function targetsOf({ services }: Stack): Target[] {
  const builds = services.flatMap((service) =>
    service.build && service.replica === 1 ? { service, ...service.build } : [],
  )
  const bases = new Map(
    builds.flatMap(({ service, bases = {} }) =>
      Object.entries(bases).map(([image, recipe]) => [image, { service, image, recipe }]),
    ),
  )
  return [...builds.map(({ service, ...recipe }) => ({ service, image: service.image, recipe })), ...bases.values()]
}

const imageHere = async (name: string) => (await inspectImages([name])).get(name)

/** Compose calls a service's image PROJECT-SERVICE. This is our name for that. */
function byComposeName({ name: stack, conversion }: Stack, name: string): string | undefined {
  const { project = stack, services = {} } = conversion ?? {}
  const plain = (text: string) => text.replaceAll('_', '-')
  if (!plain(name).startsWith(`${plain(project)}-`) || /[/:@]/.test(name)) return undefined
  const key = name.slice(project.length + 1)
  return builtImageName(stack, Object.keys(services).find((each) => services[each] === key) ?? key)
}

/** Builds it first if need be. Resolves to a name for it that podman takes to no registry. */
async function fromSibling(run: Run, sibling: Target): Promise<string> {
  const { image, service } = sibling
  if (run.wanted.has(image) || image !== service.image || !(await imageHere(image))) await buildTarget(run, sibling)
  return image.startsWith('localhost/') ? image : ((await imageHere(image))?.id ?? image)
}

/** What a name in a Dockerfile means: an image of this stack, one that is here, or else one of docker.io. */
async function resolveImage(run: Run, { image: own }: Target, written: string): Promise<string> {
  const name = withoutLatest(written)
  const composed = byComposeName(run.stack, name)
  const meant = [name, qualify(name, false), qualify(name, true), composed]
  const sibling = run.targets.find(
    ({ image, recipe }) =>
      image !== own && [image, ...(recipe.tags ?? [])].some((each) => meant.includes(withoutLatest(each))),
  )
  if (sibling) return fromSibling(run, sibling)
  if (!isShortName(name)) return written
  if (composed && composed !== own && (await imageHere(composed))) return composed
  // podman also answers with any image whose name only ends the same, such as that of a service called "nginx".
  const local = (await imageHere(name))?.names.map(withoutLatest).filter((each) => each !== withoutLatest(own))
  return local?.find((each) => each.replace(/^(?!docker\.io\/)[^/]*\//, '') === name) ?? qualify(written, false)
}

const faultIn =
  ({ stack }: Run, { service }: Target, ...path: string[]) =>
  (message: string) =>
    stack.source.error([{ path: ['services', service.group, 'build', ...path], message }])

async function resolveContext(run: Run, target: Target, name: string, given: string): Promise<string> {
  const [, kind, rest = ''] = /^(service:|docker-image:\/\/)(.*)/s.exec(given) ?? []
  if (!kind) return fetchContext(run.stack, given, run.scratch)
  if (kind !== 'service:') return `docker-image://${await resolveImage(run, target, rest)}`
  const sibling = run.targets.find(({ service }) => service.group === rest)
  if (sibling && sibling !== target) return `docker-image://${await fromSibling(run, sibling)}`
  throw faultIn(run, target, 'additional_contexts', name)(`names "${rest}", which is no other service with a "build".`)
}

function platformArgs(platform?: string): Record<string, string> {
  const of = (side: string, given?: string): [string, string][] => [
    [`${side}OS`, 'linux'],
    [`${side}ARCH`, architectureOf(given)],
    [`${side}VARIANT`, given?.split('/')[2] ?? ''],
    [`${side}PLATFORM`, given ?? `linux/${architectureOf()}`],
  ]
  return Object.fromEntries([...of('BUILD'), ...of('TARGET', platform)])
}

async function dockerfileFor(run: Run, target: Target, context: Context, contexts: Record<string, string>) {
  const { text, place, ignored } = context
  if (text === undefined) return undefined
  const values = { args: { ...target.recipe.args, ...run.args }, builtIn: platformArgs(target.service.platform) }
  const named = new Map(Object.entries(contexts))
  const sources = new Map<string, string>()
  for (const name of sourcesOf(text, values)) {
    const key = [name, withoutLatest(name)].find((each) => named.has(each))
    sources.set(name, key ?? (await resolveImage(run, target, name)))
  }
  // podman applies the ignore file neither to a mount nor to another context.
  function filter(name: string | undefined, path: string) {
    const dir = name === undefined ? place : named.get(name)
    if (!dir || isRemote(dir)) return undefined
    const isPrivate = holdsPrivateFiles(run.stack, join(dir, path))
    if (name === undefined) return isPrivate || (path === '/' && ignored.trim()) ? [] : undefined
    return isPrivate ? PRIVATE_FILES.map((pattern) => `--exclude=${pattern}`) : undefined
  }
  return rewrite(text, { ...values, source: (name) => sources.get(name) ?? name, filter })
}

/** Only Docker's format has HEALTHCHECK and SHELL. A job that has run would run again if its image changed format. */
async function formatFor({ service, image }: Target, text = ''): Promise<'docker' | 'oci'> {
  const mayStay = service.start === 'once' && !/^\s*(SHELL|ONBUILD)\s/im.test(text)
  return mayStay && (await imageHere(image))?.oci ? 'oci' : 'docker'
}

async function buildTarget(run: Run, target: Target): Promise<void> {
  // Two services may share a Dockerfile whose stages name each other's images, so a circle is no mistake.
  if (run.begun.has(target)) return
  run.begun.add(target)
  const { stack, scratch } = run
  const { service, image, recipe } = target
  const context = await openContext(stack, recipe, scratch, faultIn(run, target))
  const contexts: Record<string, string> = {}
  for (const [name, given] of Object.entries(recipe.additional_contexts ?? {}))
    contexts[name] = await resolveContext(run, target, name, given)
  const text = await dockerfileFor(run, target, context, contexts)
  const secrets: [string, Buffer][] = []
  for (const { source, target: id = source } of recipe.secrets ?? []) {
    const content = await contentOfSecret(stack, source).catch((error: unknown) => {
      throw faultIn(run, target, 'secrets')(`needs "${id}", which cannot be read. ${messageOf(error)}`)
    })
    secrets.push([id, content])
  }
  const isOwn = image === service.image
  run.tell({ type: 'build', target: isOwn ? service.name : image })
  await build(
    {
      ...{ contexts, secrets, text },
      tags: [image, ...(recipe.tags ?? [])],
      context: context.place,
      file: context.file,
      ignored: isRemote(context.place) ? undefined : [context.ignored, ...PRIVATE_FILES, ''].join('\n'),
      format: await formatFor(target, text),
      target: recipe.target,
      platform: service.platform,
      network: recipe.network === 'default' ? undefined : recipe.network,
      shmSize: recipe.shm_size,
      noCache: run.noCache || recipe.no_cache,
      pull: run.pull || recipe.pull,
      quiet: run.quiet,
      args: { ...recipe.args, ...run.args },
      labels: { ...recipe.labels, ...(isOwn && service.pull_policy === 'missing' && { [BUILT_LABEL]: image }) },
      ulimits: recipe.ulimits ?? {},
      ssh: (recipe.ssh ?? []).map((spec) => spec.replace(/(?<==).*/s, (path) => locate(stack, path))),
      hosts: (recipe.extra_hosts ?? []).map((entry) => entry.replace(/[:=]\[?([^\]]*)\]?$/, ':$1')),
    },
    scratch,
  )
}

/** Builds these images of the stack. */
export async function buildAll(stack: Stack, images: string[], options: BuildOptions): Promise<void> {
  // Secrets pass through it, so it is in memory where that can be had.
  const usesSecrets = stack.services.some((service) => service.build?.secrets?.length)
  const scratch = mkdtempSync(join((usesSecrets && process.env.XDG_RUNTIME_DIR) || tmpdir(), 'socket-gen-build-'))
  const run: Run = { ...options, stack, targets: targetsOf(stack), wanted: new Set(images), begun: new Set(), scratch }
  try {
    for (const target of run.targets) if (run.wanted.has(target.image)) await buildTarget(run, target)
  } finally {
    rmSync(scratch, { recursive: true, force: true })
  }
}
