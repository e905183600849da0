// Which file a command is about: a stack file, or else a Compose project. The loaders are slow to load, so each waits until it is needed.
import { basename, join, resolve } from 'node:path'
import { readText } from '../input/text.js'
import { YamlFile } from '../input/yaml.js'
import { proxyImageOf } from '../installed/plans.js'
import { stored } from '../installed/stored.js'
import { COMPOSE_FILES, defaultStackFile } from '../stack/find.js'
import { isConverted } from '../stack/inputs.js'
import type { Stack } from '../stack/model.js'
import { layoutOf } from '../stack/paths/layout.js'
import { STACK_NAME } from '../stack/paths/names.js'
import { ifPossible } from '../system/if-possible.js'
import { dict, EXTENSION, str } from './model.js'
import type { Selection } from './read/files.js'
import { isFile, nearestProject } from './read/paths.js'

/** No Compose file has these. */
const OUR_KEYS =
  /^(proxy|discovery|wait|subnet|settle_time|backup|auto_update|on_failure|routes|port|socket|egress|publish|idle|schedule|start)$/

/** A stack file may have a Compose file's name. */
function isCompose(file: string): boolean {
  if (!/compose/i.test(basename(file)) && !ifPossible(() => readText(file).includes(EXTENSION))) return false
  const top = dict(ifPossible(() => new YamlFile(readText(file), file).value))
  const keys = [top, ...Object.values(dict(top.services)).map(dict)].flatMap(Object.keys)
  const { current } = (STACK_NAME.test(str(top.name)) && stored.history.peek(layoutOf(str(top.name)))) || {}
  const isUpAsStack = current?.file === resolve(file) && !Object.keys(current.inputs).some(isConverted)
  return !isUpAsStack && !(top.name && keys.some((key) => OUR_KEYS.test(key)))
}

/** socket-gen.yml wins where a folder has both. Neither is set if there is no file at all. */
export function chooseFile(given?: string): { stackFile?: string; compose?: Selection } {
  if (given !== undefined)
    return isFile(given) && isCompose(given) ? { compose: { files: [given] } } : { stackFile: given }
  const named =
    process.env.COMPOSE_FILE || (isFile('.env') && /^\s*(export\s+)?COMPOSE_FILE\s*=/m.test(readText('.env')))
  const dir = defaultStackFile() || named ? '.' : nearestProject()
  const stackFile = defaultStackFile(dir)
  return stackFile
    ? { stackFile }
    : named || COMPOSE_FILES.some((name) => isFile(join(dir, name)))
      ? { compose: {} }
      : {}
}

export async function openFile(given?: string, mayPull = false): Promise<Stack> {
  const { stackFile, compose } = chooseFile(given)
  if (compose) return (await import('./load.js')).loadCompose({ ...compose, mayPull })
  return (await import('../stack/load.js')).loadStack(stackFile, proxyImageOf)
}

/** Only the name, so that a stack can be looked at or removed while its file has mistakes. */
export async function stackNameIn(given?: string): Promise<string> {
  const { stackFile, compose } = chooseFile(given)
  const name = compose
    ? (await import('./read/files.js')).findProject(compose).stack
    : stackFile && dict(new YamlFile(readText(stackFile), stackFile).value).name
  if (typeof name === 'string' && STACK_NAME.test(name)) return name
  // Those have the message for what is wrong with it.
  return compose ? (await openFile(given)).name : (await import('../stack/load.js')).loadStackName(stackFile)
}
