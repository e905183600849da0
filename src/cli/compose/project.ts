// Which project a command is about, and its services by Compose's names.
import { buffer } from 'node:stream/consumers'
import { dict, type Dict, list, str } from '../../compose/model.js'
import { findProject, readProject, type Selection } from '../../compose/read/files.js'
import type { Tell } from '../../deploy/progress.js'
import { InputError, UserError } from '../../errors.js'
import { installedConversion } from '../../installed/history.js'
import { allStacks } from '../../installed/plans.js'
import type { Stack } from '../../stack/model.js'
import { type Layout, layoutOf } from '../../stack/paths/layout.js'
import { type Container, containersOf } from '../../status/containers.js'
import { didYouMean } from '../../suggest.js'
import { ifPossible } from '../../system/if-possible.js'
import type { Call, Given } from './parse.js'

export interface Context extends Call {
  selection: Selection
  tell: Tell
}

/** Resolves to the exit status, if that is not 0. */
export type Handler = (context: Context) => Promise<number | void>

export function print(...lines: string[]): void {
  if (lines.length > 0) process.stdout.write(`${lines.join('\n')}\n`)
}

export async function selectionOf(globals: Given): Promise<Selection> {
  const [files, name] = [globals.all('file'), globals.text('project-name')]
  if (name && !/^[a-z0-9][a-z0-9_-]*$/.test(name))
    throw new InputError(
      `"${name}" is no project name. Use lower-case letters, digits, "-" and "_", and start with no sign.`,
    )
  return {
    ...{ files, name, dir: globals.text('project-directory') },
    ...{ profiles: globals.all('profile'), envFiles: globals.all('env-file') },
    stdin: files.includes('-') ? await buffer(process.stdin) : undefined,
  }
}

/** As in Compose, a project's name is enough to find what is installed, with no file. */
export function layoutFor(selection: Selection): Layout {
  const name = selection.name || process.env.COMPOSE_PROJECT_NAME
  if (!name || selection.files?.length) return layoutOf(findProject(selection).stack)
  const found = ifPossible(() => findProject(selection).stack)
  if (found) return layoutOf(found)
  const installed = allStacks(layoutOf('any')).find((each) => installedConversion(each)?.project === name)
  return installed ?? layoutOf(name.toLowerCase().replace(/[^a-z0-9-]/g, '-'))
}

export function requireServices(wanted: string[], known: string[]): void {
  const unknown = wanted.find((name) => !known.includes(name))
  if (unknown !== undefined)
    throw new InputError(
      `no such service: ${unknown}.${didYouMean(unknown, known) || ` The project has ${known.join(', ') || 'none'}.`}`,
    )
}

/** These services, and all that they need in order to start. */
export function withDependencies(all: Record<string, Dict>, services: string[]): string[] {
  const found = new Set(services)
  for (const name of found) {
    const { depends_on, links, volumes_from, network_mode } = all[name] ?? {}
    const named = [...list(links), ...list(volumes_from)].map((entry) => str(entry).split(':')[0] ?? '')
    for (const other of [
      ...Object.keys(dict(depends_on)),
      ...named,
      /^service:(.*)/.exec(str(network_mode))?.[1] ?? '',
    ])
      if (Object.hasOwn(all, other)) found.add(other)
  }
  return [...found]
}

/** The project with these services turned on. `named` is those, or with none all that its profiles turn on. */
export function projectWith(selection: Selection, services: string[]) {
  const options = { ...selection, services }
  const project = readProject(options, findProject(options), true)
  requireServices(services, Object.keys(project.all))
  return { project, named: services.length > 0 ? services : Object.keys(project.services) }
}

/** The names in the stack of services that are given by Compose's. */
export const namesIn = ({ conversion }: Stack, services: string[]): string[] =>
  Object.entries(conversion?.services ?? {}).flatMap(([name, key]) => (services.includes(key) ? name : []))

/** Those of the named services, or of all. A service of the file that is not up has none, and is no mistake. */
export async function containersFor({ selection, flags }: Context, services: string[]) {
  const layout = layoutFor(selection)
  const all = await containersOf(layout)
  const known = all.map(({ service }) => service)
  if (services.some((name) => !known.includes(name))) {
    const written = ifPossible(() => Object.keys(projectWith(selection, []).project.all)) ?? []
    requireServices(services, [...new Set([...known, ...written])])
  }
  const index = flags.number('index')
  const chosen = all.filter(
    ({ service, unit }) => (services.length === 0 || services.includes(service)) && (!index || unit?.replica === index),
  )
  return { layout, all, chosen, own: chosen.flatMap((each) => (each.unit ? { ...each, unit: each.unit } : [])) }
}

export const notRunning = (service: string, index?: number): UserError =>
  new UserError(
    `service "${service}" is not running${index ? ` container #${index}` : ''}. See "socket-gen compose ps -a".`,
  )

export const ownersOf = (containers: Container[]): string[] => [
  ...new Set(containers.flatMap(({ unit }) => unit?.owner ?? [])),
]
