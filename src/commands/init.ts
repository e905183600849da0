import { Args, Flags } from '@oclif/core'
import { quote } from 'shlex'
import { BaseCommand } from '../cli/base.js'
import { scaffold, scaffoldName } from '../cli/scaffold.js'
import { installedPlan } from '../installed/plans.js'
import { layoutOf } from '../stack/paths/layout.js'
import { urlOf } from '../stack/plans/proxy.js'

export default class Init extends BaseCommand {
  static override summary = 'Write a commented stack that serves a page as it is.'
  static override description = 'It never overwrites a file.'
  static override examples = ['socket-gen init', 'socket-gen init home']
  static override args = {
    dir: Args.string({ description: 'Where to write it. It also names the stack.', default: '.', ignoreStdin: true }),
  }
  static override flags = {
    proxy: Flags.string({ summary: "Use that stack's proxy, in place of one of its own.", helpValue: 'STACK' }),
  }

  async run(): Promise<{ files: string[] }> {
    const { args, flags } = await this.parse(Init)

    const files = scaffold(args.dir, flags.proxy)
    for (const file of files) this.log(`Wrote ${file}`)
    this.log(`\nNext:${args.dir === '.' ? '' : `\n  cd ${quote(args.dir)}`}`)
    const front = flags.proxy && installedPlan(layoutOf(flags.proxy))
    const host = flags.proxy ? `hello.${scaffoldName(args.dir)}.localhost` : 'hello.localhost'
    this.log(`  socket-gen up\n  curl ${front ? urlOf(front, host, '/', false) : `http://${host}:8080/`}`)
    return { files }
  }
}
