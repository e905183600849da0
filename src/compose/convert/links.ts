// Compose lets a whole network talk, so each service is linked to all that shared one with it.
import { didYouMean } from '../../suggest.js'
import { dict, type Draft, isFalse, list, mapValues, type Project, str, unique } from '../model.js'
import { filesText, mentions, namesOf, portsCalled, settingsText, targetsText } from './clues.js'
import { holderOf, shareNetwork } from './networks.js'

export function convertDependencies(draft: Draft, drafts: Draft[], dropped: Draft[], { all = {} }: Project): void {
  const linked = list(draft.from.links).map((link) => str(link).split(':')[0] ?? '')
  const wanted = { ...Object.fromEntries(linked.map((key) => [key, {}])), ...dict(draft.from.depends_on) }
  const conditions: Record<string, string> = {}
  for (const [key, how] of Object.entries(wanted)) {
    const other = drafts.find((each) => each.key === key)
    const { condition = 'service_started', restart, required } = dict(how)
    if (other) conditions[other.name] = str(condition)
    else if (draft.direct && !Object.hasOwn(all, key) && !isFalse(required))
      draft.error(
        'depends_on',
        `names "${key}", which is not a service of this project.${didYouMean(key, Object.keys(all))}`,
      )
    else if (!dropped.some((each) => each.key === key))
      draft.note('depends_on', `${key} is not a service here, and was left out.`)
    if (other && (restart || required === false))
      draft.note('depends_on', `"restart" and "required" for ${key} have no equivalent.`)
  }
  const isPlain = Object.values(conditions).every((condition) => condition === 'service_started')
  draft.to.depends_on = isPlain ? Object.keys(conditions) : mapValues(conditions, (condition) => ({ condition }))
}

const aliasesFor = (caller: Draft, target: Draft) =>
  list(caller.from.links).flatMap((link) => {
    const [key, alias = key] = str(link).split(':')
    return key === target.key && alias ? alias : []
  })

/** Compose's own names for a container are kept only where a setting has one. */
function namesFor(caller: Draft, target: Draft, project: string): string[] {
  const generated = [`${project}-${target.key}-1`, `${project}_${target.key}_1`]
  const used = generated.filter((name) => mentions(settingsText(caller), name))
  return unique([...namesOf(target), ...aliasesFor(caller, target), ...used])
}

/** A store that is not linked back to its clients starts before them and stops after them, so their last write is safe. */
function mayCall(caller: Draft, target: Draft, names: string[]): boolean {
  if (aliasesFor(caller, target).length > 0) return true
  if (!shareNetwork(caller, target)) return false
  if (!holderOf(caller).known?.store || Object.hasOwn(dict(caller.from.depends_on), target.key)) return true
  // Every service may get the same env file, so variables count only between stores, such as a replica and its source.
  const isPeer = Boolean(target.known?.store ?? caller.joins)
  const text = isPeer ? `${settingsText(caller)}\n${filesText(caller)}` : ''
  const isAddressed = (name: string) => isPeer && portsCalled(caller, text, name).length > 0
  return names.some((name) => isAddressed(name) || mentions(targetsText(caller, isPeer), name))
}

function linksTo(target: Draft, caller: Draft, project: string): unknown[] {
  const names = namesFor(caller, target, project)
  const isNeeded = !target.job && mayCall(caller, target, names)
  if (!isNeeded) return caller.direct && shareNetwork(caller, target) ? [{ service: target.name, ordered: false }] : []
  // In a direct run, its "networks" have its other names.
  const given = caller.direct && !target.joins ? unique([target.name, ...aliasesFor(caller, target)]) : names
  return given.map((name) => (name === target.name ? name : `${target.name}:${name}`))
}

export function convertLinks(drafts: Draft[], project: string): void {
  for (const caller of drafts) {
    const holder = holderOf(caller)
    const others = drafts.filter((each) => holderOf(each) !== holder)
    const links = others.flatMap((target) =>
      [holder, holderOf(target)].some(({ to }) => to.network === 'host') ? [] : linksTo(target, caller, project),
    )
    const all = [...list(holder.to.links), ...links]
    holder.to.links = [...new Map(all.map((link) => [JSON.stringify(link), link])).values()]
    if (caller.direct) continue
    // Besides the service's name, a container's host name is the one name that leads to itself.
    const own = `${settingsText(caller)}\n${targetsText(caller, true)}`
    const other = namesOf(caller).filter((name) => name !== caller.name && name.length < 64)
    caller.to.hostname ??= other.find(
      (name) => portsCalled(caller, own, name).length > 0 || mentions(targetsText(caller, true), name),
    )
  }
}
