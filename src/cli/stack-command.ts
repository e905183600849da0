import { stackNameIn } from '../compose/open.js'
import { type Layout, layoutOf } from '../stack/paths/layout.js'
import { BaseCommand, fileFlag } from './base.js'

/** A command about a stack that is installed, of whose file it needs only the name. */
export abstract class StackCommand extends BaseCommand {
  static override baseFlags = { file: fileFlag }

  protected async stack(flags: { file?: string; stack?: string }): Promise<string> {
    return flags.stack ?? stackNameIn(flags.file)
  }

  protected async layout(flags: { file?: string }): Promise<Layout> {
    return layoutOf(await this.stack(flags))
  }
}
