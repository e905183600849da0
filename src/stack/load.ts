import { existsSync } from 'node:fs'
import { homedir } from 'node:os'
import { dirname, relative, resolve } from 'node:path'
import { InputError, messageOf } from '../errors.js'
import { parseCertificates } from '../input/pem.js'
import { readText } from '../input/text.js'
import { problemsOf } from '../input/validate.js'
import { type Path, type Problem, YamlFile } from '../input/yaml.js'
import { checkGuest, checkStack } from './checks/services.js'
import { conversionIn } from './conversion.js'
import { parseEnvFile } from './env-file.js'
import { withFileServers } from './file-servers.js'
import { COMPOSE_FILES, defaultStackFile, isRemote } from './find.js'
import { builtImageName } from './image-names.js'
import { convertedFile, Inputs } from './inputs.js'
import type { Service, Source, Stack } from './model.js'
import { parseHtpasswd } from './plans/route.js'
import type { Recipe } from './schema/build.js'
import type { Mount } from './schema/compose-fields.js'
import { type ServiceSettings, stackSchema, type StackSettings } from './schema/stack.js'

function openStackFile(given?: string, textOf = readText): YamlFile {
  const file = given ?? defaultStackFile()
  const source = file === undefined ? undefined : new YamlFile(textOf(file), file)
  // An import that failed leaves an empty file.
  const compose = file && source?.value == null && COMPOSE_FILES.find((name) => existsSync(name))
  if (compose) throw new InputError(`${file} is empty. Delete it, and ${compose} is run as it is.`)
  if (!source)
    throw new InputError(
      'There is no socket-gen.yml or compose.yaml here. Run "socket-gen init", or name a file with -f.',
    )
  return source
}

/** Only the name, so that a stack can be looked at or removed while its file has mistakes. */
export function loadStackName(file?: string): string {
  const source = openStackFile(file)
  const result = stackSchema.pick({ name: true }).strip().safeParse(source.value)
  if (!result.success) throw source.error(problemsOf(result.error, source.value))
  return result.data.name
}

/** The same for the stack whose proxy it uses, if that is another. */
export function loadFrontName(file?: string): string | undefined {
  const { stack } = (openStackFile(file).value as { proxy?: { stack?: unknown } | null }).proxy ?? {}
  return stackSchema.shape.name.safeParse(stack).data
}

/** `x-` keys hold anchors, as in Compose. */
function withoutExtensions(value: unknown): unknown {
  if (typeof value !== 'object' || value === null || Array.isArray(value)) return value
  return Object.fromEntries(Object.entries(value).filter(([key]) => !key.startsWith('x-')))
}

/** By its spelling, `ports` would be taken for a slip of `port`. */
function withComposeHint(problem: Problem): Problem {
  const message =
    'is not a setting. Use "port" for the one that routes lead to, and "publish" for ports of the machine.'
  const [top, , key, deeper] = problem.path
  return top === 'services' && key === 'ports' && deeper === undefined ? { ...problem, message } : problem
}

/** Gives the proxy image of another stack, which a guest's file servers run. */
type ImageOf = (front: string) => string | undefined

/** With `kept`, no file comes from the disk, and a Compose file is not converted again. */
export function loadStack(file?: string, imageOf?: ImageOf, kept?: Map<string, Buffer>): Stack {
  return loadFrom(new Inputs(kept), file, imageOf)
}

export function loadFrom(inputs: Inputs, file?: string, imageOf?: ImageOf, locate?: Source['error']): Stack {
  const converted = file && inputs.read.get(convertedFile(file, 'stack'))
  const written = converted ? new YamlFile(converted.toString(), file) : openStackFile(file, inputs.text)
  const source = locate ? { file: written.file, value: written.value, error: locate } : written
  const result = stackSchema.safeParse(withoutExtensions(source.value))
  if (!result.success) throw source.error(problemsOf(result.error, source.value).map(withComposeHint))
  const problems = [...checkStack(result.data), ...checkGuest(result.data, source.value)]
  const { proxy } = result.data
  proxy.image = (proxy.stack && imageOf?.(proxy.stack)) ?? proxy.image
  const stack = resolveStack(result.data, source, inputs, problems)
  if (problems.length > 0) throw source.error(problems)
  return stack
}

/** Every object answers to "constructor", which is a valid name. */
const own = <Value>(map: Record<string, Value>, key: string) => (Object.hasOwn(map, key) ? map[key] : undefined)

/** depends_on and a mounted socket lead to the first. */
const replicasOf = (first: Service): Service[] =>
  Array.from({ length: first.replicas }, (_, i) =>
    i === 0 ? first : { ...first, name: `${first.name}-${i + 1}`, replica: i + 1, mounted: false },
  )

function resolveStack(settings: StackSettings, source: Source, inputs: Inputs, problems: Problem[]): Stack {
  const file = resolve(source.file)
  const dir = dirname(file)
  const locate = (path: string) => resolve(dir, path.replace(/^~(?=\/|$)/, homedir))

  function read<Content>(at: Path, path: string, reader: (path: string) => Content): Content | undefined {
    try {
      return reader(locate(path))
    } catch (error) {
      const why = error instanceof InputError ? error.message : `${locate(path)} ${messageOf(error)}`
      problems.push({ path: at, message: `cannot be used. ${why}` })
      return undefined
    }
  }

  // Stack names have no "_", so two stacks never share a volume by accident. Compose names them the same way.
  const podmanName = (key: string, declared?: { name?: string; external?: boolean }) =>
    declared?.name ?? (declared?.external ? key : `${settings.name}_${key}`)

  const all = Object.values(settings.services)

  function resolveMount(mount: Mount): Mount {
    if (mount.source === undefined) return mount
    if (mount.type !== 'bind')
      return { ...mount, source: podmanName(mount.source, own(settings.volumes, mount.source)) }
    const path = locate(mount.source)
    // Relabelling for SELinux is safe for the project's own files, but would break a home or system directory.
    const ours = path.startsWith(`${dir}/`) && dir !== homedir() && dirname(dir) !== '/'
    const relabel = ours && !mount.options.some((option) => /^[zZO]$/.test(option))
    return { ...mount, source: path, options: relabel ? [...mount.options, 'z'] : mount.options }
  }

  const resolveSecret = <Use extends { source: string; target?: string }>(use: Use): Use => ({
    ...use,
    source: podmanName(use.source, own(settings.secrets, use.source) ?? { external: true }),
    target: use.target ?? use.source,
  })

  const resolveRecipe = (recipe: Recipe): Recipe => ({
    ...recipe,
    context: isRemote(recipe.context) ? recipe.context : locate(recipe.context),
    ...(recipe.secrets && { secrets: recipe.secrets.map(resolveSecret) }),
  })

  function resolveService(name: string, service: ServiceSettings): Service {
    const entries = service.env_file.flatMap(({ path, required }, i) => {
      if (!required && !inputs.exists(locate(path))) return []
      return read(['services', name, 'env_file', i], path, (at) => parseEnvFile(inputs.text(at), at)) ?? []
    })
    const inherited = entries.filter((entry) => !Object.hasOwn(service.environment, entry.name))
    const { bases } = service.build ?? {}
    return {
      ...service,
      name,
      image: service.image ?? builtImageName(settings.name, name),
      build: service.build && {
        ...resolveRecipe(service.build),
        ...(bases && {
          bases: Object.fromEntries(Object.entries(bases).map(([image, of]) => [image, resolveRecipe(of)])),
        }),
      },
      group: name,
      containerName: service.container_name,
      replica: 1,
      settle_time: service.settle_time ?? settings.settle_time,
      wait: (service.wait ?? settings.wait) === true,
      judgesUpdates: (service.wait ?? settings.wait) === 'updates',
      routes: service.routes.map((route, i) => {
        const contentOf = (key: 'basic_auth' | 'client_ca' | 'error_page', parse: (text: string) => string) =>
          route[key] && read(['services', name, 'routes', i, key], route[key], (path) => parse(inputs.text(path)))
        return {
          ...route,
          htpasswd: contentOf('basic_auth', parseHtpasswd),
          clientCa: contentOf('client_ca', parseCertificates),
          errorPage: contentOf('error_page', String),
        }
      }),
      // Another stack's route may ask it.
      gatekeeper:
        (service.shared_with.length > 0 && service.routes.length > 0) ||
        all.some(({ routes }) => routes.some((route) => route.forward_auth?.service === name)),
      mounted: all.some(({ links }) => links.some((link) => link.service === name && link.mount)),
      fileEnvironment: Object.fromEntries(inherited.map((entry) => [entry.name, entry.value])),
      volumes: service.volumes.map(resolveMount),
      secrets: service.secrets.map(resolveSecret),
    }
  }

  function resolveWithFiles([name, written]: [string, ServiceSettings]): Service[] {
    for (const [i, { static: files }] of written.routes.entries()) {
      if (files?.source.type !== 'bind' || relative(locate(files.source.source), dir).split('/')[0] === '..') continue
      const message = 'would serve the stack file too. Move the files to a folder of their own, such as ./public.'
      problems.push({ path: ['services', name, 'routes', i, 'static'], message })
    }
    return withFileServers(resolveService(name, written), { written, image: settings.proxy.image, resolveMount })
  }

  const secrets = Object.entries(settings.secrets).flatMap(([key, secret]) =>
    secret.file === undefined ? [] : { key, name: podmanName(key, secret), file: locate(secret.file) },
  )

  const { template, certs, acme, error_pages: files } = settings.proxy
  const page = (key: 'not_found' | 'unavailable') =>
    files?.[key] && read(['proxy', 'error_pages', key], files[key], inputs.text)
  const pages = files && { notFound: page('not_found'), unavailable: page('unavailable') }
  if (acme.ca) read(['proxy', 'acme', 'ca'], acme.ca, inputs.bytes)
  if (acme.eab) read(['proxy', 'acme', 'eab', 'hmac_key_file'], acme.eab.hmac_key_file, inputs.bytes)
  const eab = acme.eab && { ...acme.eab, hmac_key_file: locate(acme.eab.hmac_key_file) }
  return {
    name: settings.name,
    file,
    subnet: settings.subnet,
    proxy: { ...settings.proxy, pages, templateText: template && read(['proxy', 'template'], template, inputs.text) },
    tls: { dir, certs: certs && locate(certs), acme: { ...acme, ca: acme.ca && locate(acme.ca), eab } },
    discovery: { ...settings.discovery, paths: settings.discovery.paths.map(locate) },
    services: Object.entries(settings.services).flatMap(resolveWithFiles).flatMap(replicasOf),
    resources: settings.resources,
    secrets,
    externalVolumes: Object.entries(settings.volumes).flatMap(([key, volume]) =>
      volume.external ? [[key, podmanName(key, volume)] as [string, string]] : [],
    ),
    autoUpdate: settings.auto_update,
    backup: settings.backup && { ...settings.backup, to: locate(settings.backup.to) },
    onFailure: settings.on_failure,
    conversion: conversionIn(file, (path) => inputs.read.get(path)),
    inputs: inputs.read,
    source,
  }
}
