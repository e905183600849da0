// The ways by which a variable reaches a container. None of them can carry every value.
import { join } from 'node:path'
import type { Problem } from '../../input/yaml.js'
import type { Service } from '../../stack/model.js'
import type { PlannedFile, Target } from '../planned.js'
import { podmanEnvFile, systemdEnvFile } from '../text/serialise.js'
import { type Directive, when } from '../text/unit.js'

type Variable = [name: string, value: string]

/** podman's --env turns CR LF into LF. */
const fitsUnit = ([, value]: Variable) => !value.includes('\r\n')

/** podman's env file holds one line a variable, of under 64 KiB. */
const fitsPodmanFile = ([name, value]: Variable) => !/[\r\n]/.test(value) && Buffer.byteLength(name + value) < 65_000

export const unitVariables = (service: Service): Variable[] => Object.entries(service.environment).filter(fitsUnit)

/** The rest: systemd gives them to podman, which passes them on. */
const inherited = (service: Service): Variable[] => [
  ...Object.entries(service.environment).filter((variable) => !fitsUnit(variable)),
  ...Object.entries(service.fileEnvironment).filter((variable) => !fitsPodmanFile(variable)),
]

/** systemd drops a variable whose name a shell would refuse. */
export function* lostVariables(service: Service): Generator<Problem> {
  for (const [name] of inherited(service)) {
    if (/^[A-Za-z_]\w*$/.test(name)) continue
    yield {
      path: ['services', service.name, Object.hasOwn(service.environment, name) ? 'environment' : 'env_file'],
      message: `gives ${name} a value of several lines or over 64 KB, so its name can hold only letters, digits and "_". Rename it, or use a secret with "type: env".`,
    }
  }
}

/** A service's env files, rewritten in forms that podman and systemd read literally. */
export function envFiles({ layout }: Target, service: Service) {
  const file = (extension: string, content: string): PlannedFile[] =>
    when(content, { path: join(layout.filesDir, 'env', service.name + extension), content, mode: 0o600 })
  const forPodman = file('.env', podmanEnvFile(Object.entries(service.fileEnvironment).filter(fitsPodmanFile)))
  const forSystemd = file('+multiline.env', systemdEnvFile(inherited(service)))
  return {
    files: [...forPodman, ...forSystemd],
    Container: [
      ...forPodman.map(({ path }): Directive => ['EnvironmentFile', [path]]),
      ['PodmanArgs', inherited(service).map(([name]) => `--env=${name}`)] satisfies Directive,
    ],
    Service: forSystemd.map(({ path }): Directive => ['EnvironmentFile', path]),
  }
}
