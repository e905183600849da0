// Finds the project among Docker's containers, and opens its files as Compose had them.
import { existsSync, realpathSync } from 'node:fs'
import { basename, dirname, join, resolve } from 'node:path'
import { quote } from 'shlex'
import { loadCompose } from '../compose/load.js'
import { chooseFile, openFile } from '../compose/open.js'
import { findProject, type Selection } from '../compose/read/files.js'
import { nearestProject } from '../compose/read/paths.js'
import { InputError } from '../errors.js'
import { defaultStackFile } from '../stack/find.js'
import type { Stack } from '../stack/model.js'
import type { DockerContainer, DockerEngine } from '../system/docker/client.js'
import { ifPossible } from '../system/if-possible.js'

type Labelled = Pick<DockerContainer, 'labels'>

const label = ({ labels }: Labelled, key: string) => labels[`com.docker.compose.${key}`] ?? ''
const listed = (container: Labelled, key: string) => label(container, key).split(',').filter(Boolean)
export const real = (path: string): string => ifPossible(() => realpathSync(path)) ?? resolve(path)
/** Compose keeps the symlinks of the shell's path. Later commands see none, and would take the stack for another. */
const folderOf = (container: Labelled) => real(label(container, 'project.working_dir') || '.')
const unique = <Item>(items: Item[]) => [...new Set(items)]

export const serviceOf = (container: Labelled): string => label(container, 'service')
export const numberOf = (container: Labelled): number => Number(label(container, 'container-number'))

/** Two folders of one name give their projects one name too, so a project is known by its folder unless it is named. */
export function chooseProject(all: Labelled[], { name, dir }: { name?: string; dir: string }): string {
  const projects = new Map(all.map((each) => [label(each, 'project'), label(each, 'project.working_dir')]))
  const here = [...projects].filter(([, folder]) => real(folder) === real(dir)).map(([project]) => project)
  const [only] = name ? [name].filter((each) => projects.has(each)) : here.length === 1 ? here : []
  if (only) return only
  const what = name ? `no project "${name}"` : `${here.length > 1 ? 'several projects' : 'no project'} from ${dir}`
  const known = [...projects].map(([project, folder]) => `  ${project}, from ${folder}`)
  const fix =
    known.length > 0 ? 'Name one of these with -p:' : 'After "docker compose down", run "docker compose create" first.'
  throw new InputError([`Docker has ${what}. ${fix}`, ...known].join('\n'))
}

/** Each comes after those that it depends on. */
export function inStartOrder<Container extends Labelled>(containers: Container[]): Container[] {
  const [seen, ordered] = [new Set<Container>(), [] as Container[]]
  const visit = (container: Container) => {
    if (seen.has(container)) return
    seen.add(container)
    const needs = listed(container, 'depends_on').map((entry) => entry.split(':')[0])
    containers.filter((other) => needs.includes(serviceOf(other))).forEach(visit)
    ordered.push(container)
  }
  containers.forEach(visit)
  return ordered
}

/** Compose labels only the containers that it makes anew, so the newest, which is the first, knows best. */
function selectionFor(name: string, containers: DockerContainer[], given: Selection): Selection {
  const [newest = { labels: {} }] = containers
  const paths = (key: string) =>
    listed(newest, key)
      .map((path) => resolve(folderOf(newest), path))
      .map((path) => join(real(dirname(path)), basename(path)))
  const files = given.files?.length ? given.files : paths('project.config_files')
  const envFiles = given.envFiles?.length ? given.envFiles : paths('project.environment_file')
  const missing = [...files, ...envFiles].find((path) => !existsSync(path))
  if (missing && ![given.files, given.envFiles].flat().includes(missing))
    throw new InputError(
      `Docker's project was made from ${missing}, which is not there. Name its files with -f and --env-file.`,
    )
  const running = containers.filter((each) => each.running)
  // No label names a profile, but the services that run tell which were on.
  const services = given.profiles?.length ? [] : unique((running.length > 0 ? running : containers).map(serviceOf))
  const dir = given.dir ?? (given.files?.length ? undefined : folderOf(newest))
  return { ...given, name, files, envFiles, dir, services }
}

/** Later commands find the project by its folder alone, as Compose's do. */
function findingWarnings(selection: Selection): string[] {
  const { name, files, dir } = findProject(selection)
  const plain = ifPossible(() => findProject({ dir }))
  const paths = (list: string[] = []) => list.map((path) => resolve(path)).join(':')
  const envFiles = (selection.envFiles ?? [])
    .map((path) => resolve(path))
    .filter((path) => path !== resolve(dir, '.env'))
  const settings = [
    ...(plain?.name === name ? [] : [`COMPOSE_PROJECT_NAME=${name}`]),
    ...(paths(plain?.files) === paths(files) ? [] : [`COMPOSE_FILE=${quote(paths(files))}`]),
  ]
  return [
    ...(settings.length > 0
      ? [`For later commands to find this project, put in ${dir}/.env: ${settings.join(' and ')}`]
      : []),
    ...(envFiles.length > 0
      ? [`Later commands need this in their environment: COMPOSE_ENV_FILES=${quote(envFiles.join(','))}`]
      : []),
  ]
}

export interface Project {
  name: string
  /** In the order in which they start. */
  containers: DockerContainer[]
  stack: Stack
  warnings: string[]
}

export async function openProject(docker: DockerEngine, given: Selection): Promise<Project> {
  const all = (await docker.list({ label: ['com.docker.compose.project'] }))
    .map(({ Id, Labels }) => ({ id: Id, labels: Labels }))
    .filter((each) => !/true/i.test(label(each, 'oneoff')))
  const [file] = given.files ?? []
  const dir = resolve(given.dir ?? (file ? dirname(file) : (ifPossible(() => nearestProject()) ?? '.')))
  const name = chooseProject(all, { name: given.name || process.env.COMPOSE_PROJECT_NAME, dir })
  const own = all.filter((each) => label(each, 'project') === name)
  const containers = await Promise.all(own.map(({ id }) => docker.inspect(id)))
  const project = { name, containers: inStartOrder(containers) }
  // It wins over the Compose file for every later command, so it does here.
  const stackFile = file
    ? given.files?.length === 1 && chooseFile(file).stackFile
    : defaultStackFile(own[0] ? folderOf(own[0]) : dir)
  if (stackFile) return { ...project, stack: await openFile(stackFile), warnings: [] }
  const selection = selectionFor(name, containers, given)
  return { ...project, stack: await loadCompose(selection), warnings: findingWarnings(selection) }
}
