import { BaseCommand, fileFlag } from '../cli/base.js'
import { say } from '../cli/style.js'
import { openFile } from '../compose/open.js'
import { shownStack } from '../compose/show.js'
import { printStack } from '../compose/write.js'

export default class Config extends BaseCommand {
  static override summary = 'Show the stack that "up" would run, with secrets hidden.'
  static override description =
    'For a Compose file, that is what it is converted to, with x-socket-gen laid over it. The notes on what differs go to standard error.'
  static override examples = ['socket-gen config', 'socket-gen config -f compose.prod.yaml --json']
  static override flags = { file: fileFlag }

  async run(): Promise<{ stack: object; notes: string[] }> {
    const { flags } = await this.parse(Config)
    const loaded = await openFile(flags.file)
    const stack = shownStack(loaded)
    const notes = (loaded.conversion?.notes ?? []).map(({ place, text }) => `${place}  ${text}`)
    this.log(printStack(stack, []).trimEnd())
    for (const note of notes) say(note)
    return { stack, notes }
  }
}
