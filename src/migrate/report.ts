// Words what a move will do, and what the user should know of it.
import { dirname } from 'node:path'
import { quote } from 'shlex'
import { inspectImages } from '../system/podman/cli.js'
import type { MovePlan } from './plan.js'
import { type Project, real } from './project.js'

const indented = (lines: string[]) => lines.map((line) => `  ${line}`)

export async function replacedImages({ images }: MovePlan): Promise<string[]> {
  const here = await inspectImages(images.map(({ name }) => name))
  return images
    .filter(({ id, name }) => here.has(name) && !id.endsWith(here.get(name)?.id ?? ''))
    .map(({ name }) => `podman has an image ${name} too. That name will lead to Docker's, also for your other stacks.`)
}

export function summaryOf({ name, stack, containers }: Project, { images, volumes }: MovePlan): string {
  return [
    `This moves Docker's project "${name}" to the stack "${stack.name}", from ${stack.file}. It will:`,
    ...indented([
      ...images.map((image) => `copy the image ${image.name}`),
      ...volumes.map(
        ({ from, to }) =>
          `copy the volume ${from === to ? to : `${from.replace(/^([\da-f]{12})[\da-f]{52}$/, '$1')} to ${to}`}`,
      ),
      `stop ${containers.map((each) => each.name).join(', ')}, and keep Docker from starting them at boot`,
      'start the stack, and go back to Docker if that fails',
    ]),
  ].join('\n')
}

/** It has to work from where the user is, also for a project that its folder alone does not lead to. */
export function downCommand({ name, stack, warnings }: Project): string {
  const [dir, down] = [dirname(stack.file), 'socket-gen down']
  const named = warnings.length > 0 ? `COMPOSE_PROJECT_NAME=${quote(name)} ${down} -f ${quote(stack.file)}` : down
  return real(dir) === process.cwd() ? named : `cd ${quote(dir)} && ${named}`
}

export function rebuildWarnings({ pairs }: MovePlan): string[] {
  const built = [...new Set(pairs.flatMap(({ service }) => (service.build ? service.group : [])))]
  return built.map((name) => `${name} runs the image that Docker built. The next "up" builds it from its source.`)
}
