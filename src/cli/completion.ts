import { appendFileSync, existsSync } from 'node:fs'
import { dict } from '../compose/model.js'
import { chooseFile } from '../compose/open.js'
import { readProject } from '../compose/read/files.js'
import { readText } from '../input/text.js'
import { YamlFile } from '../input/yaml.js'
import { packagePath } from '../package.js'

/** oclif's completion knows only commands and flags. scripts/completion.js writes what this adds to it. */
export function extendCompletion({ cacheDir }: { cacheDir: string }): void {
  const ours = readText(packagePath('bundle/completion.sh'))
  for (const setup of ['bash', 'zsh'].map((shell) => `${cacheDir}/autocomplete/${shell}_setup`))
    if (existsSync(setup) && !readText(setup).includes(ours)) appendFileSync(setup, ours)
}

/** A press of Tab cannot wait for the schema. So this leaves out any name that a shell would take for more than a word. */
export function serviceNames(given?: string): string[] {
  const { stackFile = '', compose } = chooseFile(given)
  const services = compose
    ? readProject(compose).all
    : dict(new YamlFile(readText(stackFile), stackFile).value).services
  return Object.keys(dict(services)).filter((name) => /^\w[\w.-]*$/.test(name))
}
