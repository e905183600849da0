import { appendFileSync, existsSync } from 'node:fs'
import { readText } from '../input/text.js'
import { YamlFile } from '../input/yaml.js'
import { packagePath } from '../package.js'
import { defaultStackFile } from '../stack/find.js'

/** oclif's completion knows only commands and flags. scripts/completion.js writes what this adds to it. */
export function extendCompletion({ cacheDir }: { cacheDir: string }): void {
  const ours = readText(packagePath('bundle/completion.sh'))
  for (const setup of ['bash', 'zsh'].map((shell) => `${cacheDir}/autocomplete/${shell}_setup`))
    if (existsSync(setup) && !readText(setup).includes(ours)) appendFileSync(setup, ours)
}

/** A press of Tab cannot wait for the schema. So this leaves out any name that a shell would take for more than a word. */
export function serviceNames(file = defaultStackFile() ?? ''): string[] {
  const { services } = new YamlFile(readText(file), file).value as { services?: object }
  return Object.keys(services ?? {}).filter((name) => /^\w[\w.-]*$/.test(name))
}
