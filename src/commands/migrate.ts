import { Flags } from '@oclif/core'
import { BaseCommand, repeatedFlag } from '../cli/base.js'
import { durationFlag } from '../cli/duration.js'
import { moveTeller } from '../cli/move-progress.js'
import { confirm } from '../cli/progress.js'
import { say } from '../cli/style.js'
import { printUp } from '../cli/up.js'
import { migrate, type MigrateResult } from '../migrate/migrate.js'
import { undoByName } from '../migrate/undo.js'

/** systemd undoes the move once this process has gone, so there is nothing to wait for. */
function leaveAtInterrupt(): void {
  process.once('SIGINT', () => {
    say("\nThe move is being undone in the background, and Docker's project will run as before.")
    say('To follow that: journalctl -f -t socket-gen-migrate')
    process.exit(130)
  })
}

export default class Migrate extends BaseCommand {
  static override summary = 'Move a project that runs under Docker on this machine, with its images and volumes.'
  static override description =
    'It copies while the project runs, stops it, copies what changed, and brings the stack up. ' +
    "If that fails or is cut short, Docker's project runs again. Nothing of Docker's is deleted."
  static override examples = ['<%= config.bin %> migrate', '<%= config.bin %> migrate -p blog --yes']
  static override flags = {
    file: repeatedFlag({
      char: 'f',
      summary: "A Compose file. Default: those that Docker's containers were made from.",
      helpValue: 'FILE',
    }),
    'project-name': Flags.string({
      char: 'p',
      summary: "Docker's project. Default: the one from this folder.",
      helpValue: 'NAME',
    }),
    profile: repeatedFlag({
      summary: 'A profile to include. Default: those of the services that run.',
      helpValue: 'NAME',
    }),
    'env-file': repeatedFlag({
      summary: 'A file of variables. Default: those that Compose was given.',
      helpValue: 'FILE',
    }),
    yes: Flags.boolean({ summary: 'Do not ask first.' }),
    'any-owner': Flags.boolean({ summary: 'Go on though a bind mount holds files that its service could not use.' }),
    wait: Flags.string({
      summary: 'How long services get to start and stay up. Default 10m to start, and then 2m.',
      helpValue: 'TIME',
    }),
    undo: Flags.string({ summary: 'Finish undoing a move that was cut short, as by a power cut.', helpValue: 'STACK' }),
  }

  async run(): Promise<MigrateResult | undefined> {
    const { flags } = await this.parse(Migrate)
    const tell = moveTeller()
    if (flags.undo !== undefined) {
      if (!(await undoByName(flags.undo, tell))) say(`No move of "${flags.undo}" is unfinished.`)
      return undefined
    }
    const result = await migrate({
      selection: {
        files: flags.file,
        name: flags['project-name'],
        profiles: flags.profile,
        envFiles: flags['env-file'],
      },
      anyOwner: flags['any-owner'],
      patience: durationFlag('wait', flags.wait),
      tell,
      async confirm(summary) {
        say(summary)
        const agreed = flags.yes || (await confirm(''))
        if (agreed) leaveAtInterrupt()
        return agreed
      },
    })
    printUp(result, false, (line) => this.log(line))
    this.log(`${result.project} has moved. Docker keeps its containers, images and volumes, and no longer starts them.`)
    this.log('To go back to them, with the data as it was at the move:')
    for (const command of result.wayBack) this.log(`  ${command}`)
    return result
  }
}
