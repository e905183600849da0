import { existsSync, mkdirSync } from 'node:fs'
import { split } from 'shlex'
import { dict, isExternal, str } from '../../compose/model.js'
import type { ComposeProject } from '../../compose/read/files.js'
import { locate } from '../../compose/read/paths.js'
import { readEnvFile } from '../../compose/read/variables.js'
import { runOneOff } from '../../deploy/run.js'
import { InputError } from '../../errors.js'
import { Inputs } from '../../stack/inputs.js'
import { ifPossible } from '../../system/if-possible.js'
import { processFlags } from './exec.js'
import { type Handler, namesIn } from './project.js'
import { bringUp } from './up.js'

/** A volume of the project is named by its key, and a missing directory is made, as Docker does. */
function mountOf(spec: string, project: ComposeProject): string {
  const [source = '', ...rest] = spec.split(':')
  if (rest.length === 0) return spec
  if (/^[./~]/.test(source)) {
    if (!existsSync(locate(source))) mkdirSync(locate(source), { recursive: true })
    return [locate(source), ...rest].join(':')
  }
  const volumes = dict(project.rest.volumes)
  const { name, external } = dict(volumes[source])
  const isOwn = Object.hasOwn(volumes, source) && !isExternal(external)
  return [str(name) || (isOwn ? `${project.name}_${source}` : source), ...rest].join(':')
}

function entrypointOf(text?: string): string[] {
  if (text === undefined) return []
  const words = ifPossible(() => split(text))
  if (!words) throw new InputError(`--entrypoint has a quote that is not closed: ${text}`)
  return [`--entrypoint=${words.length > 0 ? JSON.stringify(words) : ''}`]
}

const variablesIn = (file: string) =>
  readEnvFile(file, { get: (name) => process.env[name], missing() {} }, new Inputs()).values

export const handlers: Record<string, Handler> = {
  async run(context) {
    const { flags, args, tell } = context
    const [service = '', ...command] = args
    const entrypoint = entrypointOf(flags.text('entrypoint'))
    const given = [
      ...flags
        .all('env-from-file')
        .flatMap((file) => [...variablesIn(file)].map(([name, value]) => `--env=${name}=${value}`)),
      ...processFlags(flags),
      ...entrypoint,
      ...['name', 'label', 'cap-add', 'cap-drop'].flatMap((name) =>
        flags.all(name).map((value) => `--${name}=${value}`),
      ),
    ]
    const { layout, stack, project } = await bringUp(context, [service], 'run')
    given.push(...flags.all('volume').map((spec) => `--volume=${mountOf(spec, project)}`))
    const [name = service] = namesIn(stack, [service])
    const options = { detach: flags.on('detach'), alone: flags.on('no-deps'), bare: entrypoint.length > 0 }
    return runOneOff(layout, name, command, given, tell, options)
  },
}
