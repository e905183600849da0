import { Flags } from '@oclif/core'
import { backup, type BackupResult } from '../backup/backup.js'
import { stackFlag } from '../cli/base.js'
import { tell } from '../cli/progress.js'
import { StackCommand } from '../cli/stack-command.js'
import { say, warnOf } from '../cli/style.js'
import { InputError } from '../errors.js'

export default class Backup extends StackCommand {
  static override summary = "Write the stack's data, files and certificates to one tar archive."
  static override description =
    'A service with "backup.command" keeps running. Any other is stopped while its volumes are copied, and its requests wait.'
  static override examples = ['socket-gen backup --out home.tar', 'socket-gen backup --out - | restic backup --stdin']
  static override flags = {
    stack: stackFlag,
    out: Flags.string({
      char: 'o',
      summary:
        'The archive, a folder with a final "/", or "-" for a pipe. Default: a dated file in "backup.to", or here.',
      helpValue: 'FILE',
    }),
    binds: Flags.boolean({ summary: 'Include bind mounts.', allowNo: true }),
  }

  async run(): Promise<BackupResult> {
    const { flags } = await this.parse(Backup)
    if (flags.out === '-' && this.jsonEnabled())
      throw new InputError('--json and "--out -" both need standard output. Use one.')
    const result = await backup(await this.stack(flags), { out: flags.out, binds: flags.binds, tell })
    if (result.file !== '-') this.log(`Wrote ${result.file}`)
    for (const line of result.leftOut) say(`Left out ${line}.`)
    warnOf(result.warnings)
    if (result.warnings.length > 0) process.exitCode = 1
    return result
  }
}
