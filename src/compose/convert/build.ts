// Where each service's image comes from: build, pull_policy and platform.
import { existsSync } from 'node:fs'
import { resolve } from 'node:path'
import { isRemote } from '../../stack/find.js'
import { architectureOf, isShortName, qualify, withoutLatest } from '../../stack/image-names.js'
import { readIfExists } from '../../system/files.js'
import { ifPossible } from '../../system/if-possible.js'
import {
  compact,
  dict,
  type Dict,
  type Draft,
  isDict,
  isEmpty,
  list,
  mapValues,
  pairs,
  type Project,
  str,
} from '../model.js'
import { hostList } from '../read/merge.js'
import { locate } from '../read/paths.js'
import { noteLeftovers } from './settings.js'

const SAME = 'context dockerfile dockerfile_inline target args network shm_size ulimits no_cache pull'.split(' ')

/** These change how fast an image is built, or what is said of it, and not what it holds. */
const NEEDLESS = ['cache_from', 'cache_to', 'provenance', 'sbom', 'isolation']

const pathIn = ({ context }: Dict, name: string) => resolve(locate(str(context)), name)

/** Its keys as a stack has them. `contextFor` gives what stands for another service. */
function recipeOf(build: Dict, note: (message: string) => void, contextFor: (service: string) => string): Dict {
  const { additional_contexts: contexts, secrets, ssh, labels, tags, extra_hosts: hosts, ...rest } = build
  const others = Object.entries(rest).filter(([key]) => ![...SAME, ...NEEDLESS, 'platforms'].includes(key))
  noteLeftovers(note, 'build.', Object.fromEntries(others))
  // podman would take the Containerfile.
  const hasBoth =
    !isRemote(str(build.context)) && ['Containerfile', 'Dockerfile'].every((name) => existsSync(pathIn(build, name)))
  return compact({
    ...Object.fromEntries(SAME.map((key) => [key, build[key] === '' ? undefined : build[key]])),
    ...(hasBoth && !build.dockerfile && !build.dockerfile_inline && { dockerfile: 'Dockerfile' }),
    additional_contexts: mapValues(pairs(contexts), (value) =>
      str(value).replace(/^service:(.*)/s, (_, key: string) => contextFor(key)),
    ),
    secrets: list(secrets).map((use) => (isDict(use) ? compact({ source: use.source, target: use.target }) : use)),
    ssh: Object.entries(pairs(ssh)).map(([id, path]) => (path ? `${id}=${str(path)}` : id)),
    labels: mapValues(pairs(labels), str),
    tags: list(tags).map((tag) => qualify(str(tag), false)),
    extra_hosts: hostList(hosts),
  })
}

/** Whether a build may start from the image of that name. */
function mentions(build: Dict, image: string): boolean {
  const file = ifPossible(() => readIfExists(pathIn(build, str(build.dockerfile) || 'Dockerfile')))
  const text = [
    build.dockerfile_inline ?? file,
    ...[build.args, build.additional_contexts].flatMap((map) => Object.values(pairs(map))),
  ]
  return text.some((each) =>
    str(each)
      .split(/[^\w.:/@-]+|:-|:\/\//)
      .map(withoutLatest)
      .includes(withoutLatest(image)),
  )
}

function convertBuild({ from, to, note }: Draft, drafts: Draft[], project: Project): void {
  const idle = Object.entries(project.all ?? {})
    .filter(([key, { build }]) => build && !drafts.some((draft) => draft.key === key))
    .map(([key, { build, image }]) => ({
      key,
      build: dict(build),
      name: str(image) || `${project.name}-${key}`.toLowerCase(),
    }))
  const contextFor = (key: string) => {
    const base = idle.find((each) => each.key === key)
    return base
      ? `docker-image://${qualify(base.name, true)}`
      : `service:${drafts.find((each) => each.key === key)?.name ?? key}`
  }
  const convert = (build: Dict) => recipeOf(build, (message) => note('build', message), contextFor)
  const builds = new Set([dict(from.build)])
  const bases: Dict = {}
  for (const user of builds) {
    for (const { key, build, name } of idle) {
      const isNamed = Object.values(pairs(user.additional_contexts)).includes(`service:${key}`)
      if (builds.has(build) || !(isNamed || mentions(user, name))) continue
      builds.add(build)
      bases[qualify(name, true)] = convert(build)
    }
  }
  const build = compact({ ...convert(dict(from.build)), bases })
  to.build = Object.keys(build).length === 1 && build.context ? build.context : build
}

function convertPolicy({ from, to, note }: Draft): void {
  const given = str(from.pull_policy)
  const isTimed = /^(daily|weekly|refresh|every_.+)$/.test(given)
  if (isTimed)
    note('pull_policy', `"${given}" pulls only a missing image here. "auto_update" takes newer ones on a schedule.`)
  const policy = isTimed || given === 'if_not_present' ? 'missing' : given
  if (policy && (from.build || policy !== 'missing')) to.pull_policy = policy
  // Whether it was built by hand or pulled, podman finds it by this name.
  if (policy === 'never' && !from.build && isShortName(str(from.image))) to.image = from.image
}

export function convertImages(drafts: Draft[], project: Project): void {
  for (const draft of drafts) {
    const { from, to } = draft
    if (isDict(from.build)) convertBuild(draft, drafts, project)
    convertPolicy(draft)
    const platforms = list(dict(from.build).platforms).map(str)
    const isNative = isEmpty(platforms) || platforms.some((each) => architectureOf(each) === architectureOf())
    to.platform =
      str(from.platform) || project.variables.get('DOCKER_DEFAULT_PLATFORM') || (isNative ? undefined : platforms[0])
  }
}
