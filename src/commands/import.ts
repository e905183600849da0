import { existsSync } from 'node:fs'
import { Flags } from '@oclif/core'
import { argument, BaseCommand, repeatedFlag } from '../cli/base.js'
import { say } from '../cli/style.js'
import { findNeighbours } from '../compose/host-ports.js'
import { convert } from '../compose/import.js'
import { liveProject, readProject } from '../compose/read/files.js'
import { emptiedStackFile } from '../compose/redirect.js'
import { describeNote, freePath, printStack, withFreeNames, writeBeside } from '../compose/write.js'
import { InputError } from '../errors.js'

type Imported = { stack: object; notes: string[] }

export default class Import extends BaseCommand {
  static override summary = 'Print a stack file made from Compose files or running containers.'
  static override description =
    'Whatever was guessed or has no equivalent is a comment in the output and a line on standard error. Secrets go to env files of mode 0600 in the current directory, which is where the stack file belongs.'
  static override examples = [
    'socket-gen import --out socket-gen.yml',
    'socket-gen import compose.yaml compose.prod.yaml --profile mail --out socket-gen.yml',
    'socket-gen import --running blog blog-db --out socket-gen.yml',
  ]
  static override strict = false
  static override args = {
    file: argument(
      'Compose files, each laid over the last. Default: compose.yaml and its override. With --running, containers.',
    ),
  }
  static override flags = {
    file: repeatedFlag({ char: 'f', summary: 'A Compose file, as Compose itself takes it.', helpValue: 'FILE' }),
    out: Flags.string({
      char: 'o',
      summary: 'Write it to this file, which must not exist, in place of printing it.',
      helpValue: 'FILE',
    }),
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

  async run(): Promise<Imported> {
    const emptied = emptiedStackFile()
    if (!emptied) return this.import()
    const result = await this.import().catch((error: unknown) => {
      if (!this.jsonEnabled()) process.stdout.write(emptied.content)
      say(`${emptied.path} has been put back as it was at the last "up".`)
      throw error
    })
    const copy = freePath(`${emptied.path}.old`, emptied.content)
    writeBeside(new Map([[copy, { content: emptied.content, mode: 0o600 }]]))
    say(`The stack file as it was at the last "up" is kept as ${copy}.`)
    return result
  }

  private async import(): Promise<Imported> {
    const { flags, argv } = await this.parse(Import)
    if (flags.out && existsSync(flags.out))
      throw new InputError(`${flags.out} exists, and import replaces no stack file. Move it away, or name another.`)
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
    const converted = await convert(project, {
      domain: flags.domain,
      proxy: flags.proxy,
      egress: flags.egress,
      imagePorts,
      machine: findNeighbours(),
    })
    const { stack, notes, files } = withFreeNames(converted)
    const content = printStack(stack, notes)
    writeBeside(flags.out ? files.set(flags.out, { content, mode: 0o644 }) : files)
    if (!flags.out) this.log(content.trimEnd())
    const lines = notes.map(describeNote)
    for (const line of lines) say(line)
    return { stack, notes: lines }
  }
}
