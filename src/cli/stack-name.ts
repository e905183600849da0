import { basename } from 'node:path'
import { readText } from '../input/text.js'
import { YamlFile } from '../input/yaml.js'
import { COMPOSE_FILES, defaultStackFile } from '../stack/find.js'
import { STACK_NAME } from '../stack/paths/names.js'

/** The stack that a command is about. The schema is slow to load, so it is asked only if the name is in doubt. */
export async function stackNameIn(given?: string): Promise<string> {
  const file = given ?? defaultStackFile()
  if (file && !COMPOSE_FILES.includes(basename(file))) {
    const { name } = (new YamlFile(readText(file), file).value ?? {}) as { name?: unknown }
    if (typeof name === 'string' && STACK_NAME.test(name)) return name
  }
  return (await import('../stack/load.js')).loadStackName(given)
}
