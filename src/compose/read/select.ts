// Which of a project's services Compose would start, and where each one's image comes from.
import { existsSync } from 'node:fs'
import { isRemote } from '../../stack/find.js'
import { qualify, withoutLatest } from '../../stack/image-names.js'
import { dict, type Dict, isFalse, list, mapValues, type Note, replicasOf, str } from '../model.js'
import { locate } from './paths.js'

type Services = Record<string, Dict>

export function activeServices(all: Services, profiles: string[], also: string[], notes: Note[]): Services {
  const isScaledAway = (name: string) => str(replicasOf(all[name])) === '0'
  const isChosen = (name: string) => {
    const own = list(all[name]?.profiles).map(str)
    return (
      own.length === 0 ||
      also.includes(name) ||
      profiles.includes('*') ||
      own.some((profile) => profiles.includes(profile))
    )
  }
  const wanted = new Set(Object.keys(all).filter(isChosen))
  for (const name of wanted) {
    for (const [other, how] of Object.entries(dict(all[name]?.depends_on))) {
      if (!isFalse(dict(how).required)) wanted.add(other)
    }
  }
  const active: Services = {}
  for (const [name, service] of Object.entries(all)) {
    const leaveOut = (why: string) => notes.push({ path: ['services'], message: `${name} was left out${why}` })
    if (!wanted.has(name)) leaveOut(`. Import with --profile ${str(list(service.profiles)[0])} to have it.`)
    else if (isScaledAway(name)) leaveOut(', since it has 0 replicas.')
    else active[name] = service
  }
  return active
}

/** With both `image` and `build`, Compose gets by with a pull. Projects rely on that when they hand out just the file. */
function whyPulled({ image, build }: Dict): string | undefined {
  if (!image || !build) return undefined
  const context = str(dict(build).context)
  return isRemote(context) || existsSync(locate(context)) ? undefined : `${context} does not exist`
}

/** With both `image` and `build`, Compose builds only what it cannot pull, unless `pull_policy` says otherwise. */
function withFullName(service: Dict): Dict {
  const { image, build, pull_policy: policy } = service
  if (!image || !build) return service
  const name = qualify(str(image), policy === 'build' || policy === 'never')
  return { ...service, image: name, pull_policy: policy || (name.startsWith('localhost/') ? undefined : 'missing') }
}

/** A service may run the image that another builds, under its `image` or the name that Compose gives it. */
export function settleImages(project: string, all: Services, active: Services, notes: Note[]): Services {
  const plain = (image: unknown) => withoutLatest(str(image))
  const builders = Object.entries(all).filter(([, service]) => service.build && !whyPulled(service))
  return mapValues(active, (service, name) => {
    const why = whyPulled(service)
    if (why) {
      const message = `"build" was left out and the image is pulled, since ${why}.`
      notes.push({ path: ['services', name, 'image'], message })
      return {
        ...service,
        build: undefined,
        pull_policy: service.pull_policy === 'build' ? undefined : service.pull_policy,
      }
    }
    const [key, builder] =
      builders.find(([key, { image }]) =>
        (image ? [plain(image)] : [`${project}-${key}`, `${project}_${key}`]).includes(plain(service.image)),
      ) ?? []
    if (service.build || !key || !builder) return withFullName(service)
    const { image = service.image, build, pull_policy } = withFullName(builder)
    return builder.image && Object.hasOwn(active, key)
      ? { ...service, image }
      : { ...service, image, build, pull_policy }
  })
}
