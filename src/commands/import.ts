import { Flags } from '@oclif/core'
import { argument, BaseCommand, repeatedFlag } from '../cli/base.js'
import { say } from '../cli/style.js'
import { findNeighbours } from '../compose/host-ports.js'
import { convert } from '../compose/import.js'
import { liveProject, readProject } from '../compose/read/files.js'
import { describeNote, printStack, writeBeside } from '../compose/write.js'

export default class Import extends BaseCommand {
  static override summary = 'Print a stack file made from Compose files or running containers.'
  static override description =
    'Whatever was guessed or has no equivalent is a comment in the output and a line on standard error. Secrets go to env files of mode 0600 in the current directory, which is where the stack file belongs.'
  static override examples = [
    'socket-gen import > socket-gen.yml',
    'socket-gen import compose.yaml compose.prod.yaml --profile mail > socket-gen.yml',
    'socket-gen import --running blog blog-db > socket-gen.yml',
  ]
  static override strict = false
  static override args = {
    file: argument(
      'Compose files, each laid over the last. Default: compose.yaml and its override. With --running, containers.',
    ),
  }
  static override flags = {
    file: repeatedFlag({ char: 'f', summary: 'A Compose file, as Compose itself takes it.', helpValue: 'FILE' }),
    running: Flags.boolean({
      summary: 'Read live podman or Docker containers.',
      exclusive: ['file', 'profile', 'env-file'],
    }),
    profile: repeatedFlag({ summary: 'Include the services of this profile.', helpValue: 'NAME' }),
    'env-file': repeatedFlag({ summary: 'Take variables from this file, in place of .env.', helpValue: 'FILE' }),
    name: Flags.string({ char: 'p', summary: "Compose's project name, if you gave it one.", helpValue: 'NAME' }),
    domain: Flags.string({ summary: 'Route web ports as SERVICE.DOMAIN.', helpValue: 'DOMAIN', default: 'localhost' }),
    proxy: Flags.string({
      summary: "Have this stack's proxy serve the routes, in place of a new one.",
      helpValue: 'STACK',
    }),
    egress: Flags.option({
      summary: 'What services may call outside: the internet and the places that their settings name, or nothing.',
      options: ['internet', 'none'] as const,
      default: 'internet' as const,
    })(),
  }

  async run(): Promise<{ stack: object; notes: string[] }> {
    const { flags, argv } = await this.parse(Import)
    const given = [...(flags.file ?? []), ...argv.map(String)]
    const project = flags.running
      ? liveProject(await (await import('../compose/live/containers.js')).runningProject(given))
      : readProject({
          files: given,
          envFiles: flags['env-file'] ?? [],
          profiles: flags.profile ?? [],
          name: flags.name,
        })
    if (flags.running && flags.name) project.name = flags.name
    const imagePorts = async (image: string) => (await import('../system/podman/engine.js')).imagePorts(image)
    const { stack, notes, files } = await convert(project, {
      domain: flags.domain,
      proxy: flags.proxy,
      egress: flags.egress,
      imagePorts,
      machine: findNeighbours(),
    })
    writeBeside(files)
    this.log(printStack(stack, notes).trimEnd())
    const lines = notes.map(describeNote)
    for (const line of lines) say(line)
    return { stack, notes: lines }
  }
}
