import { BaseCommand, fileFlag } from '../cli/base.js'
import { paint } from '../cli/style.js'
import { diagnose, type Diagnosis } from '../doctor/diagnose.js'
import type { Status } from '../doctor/finding.js'

const COLOURS = { ok: 'green', warning: 'yellow', problem: 'red' } as const

export default class Doctor extends BaseCommand {
  static override summary = 'Check this machine and the stack, and say how to fix what is wrong.'
  static override description =
    'It changes nothing. With no stack file it checks only the machine. It exits with 1 if there is a problem, and with 0 if there are only warnings.'
  static override examples = ['socket-gen doctor', 'socket-gen doctor -f home.yml --json']
  static override flags = { file: fileFlag }

  async run(): Promise<Diagnosis> {
    const { flags } = await this.parse(Doctor)
    const diagnosis = await diagnose(flags.file)
    const { checks, healthy } = diagnosis
    const width = Math.max(...checks.map(({ check }) => check.length))
    for (const { check, status, message, fix } of checks) {
      const text = (fix ? `${message}\n${fix}` : message).replaceAll('\n', `\n${' '.repeat(width + 11)}`)
      this.log(`${paint(process.stdout, COLOURS[status], status.padEnd(7))}  ${check.padEnd(width)}  ${text}`)
    }
    const count = (wanted: Status) => {
      const { length } = checks.filter(({ status }) => status === wanted)
      return `${length} ${wanted}${length === 1 ? '' : 's'}`
    }
    this.log(`\n${count('problem')}, ${count('warning')}.`)
    if (!healthy) process.exitCode = 1
    return diagnosis
  }
}
