import { Args } from '@oclif/core'
import { quote } from 'shlex'
import { BaseCommand } from '../cli/base.js'
import { scaffold } from '../cli/scaffold.js'

export default class Init extends BaseCommand {
  static override summary = 'Write a commented stack that serves a page as it is.'
  static override description = 'It never overwrites a file.'
  static override examples = ['<%= config.bin %> init', '<%= config.bin %> init home']
  static override args = {
    dir: Args.string({ description: 'Where to write it. It also names the stack.', default: '.' }),
  }

  async run(): Promise<{ files: string[] }> {
    const { args } = await this.parse(Init)

    const files = scaffold(args.dir)
    for (const file of files) this.log(`Wrote ${file}`)
    this.log(`\nNext:${args.dir === '.' ? '' : `\n  cd ${quote(args.dir)}`}`)
    this.log('  socket-gen up\n  curl http://hello.localhost:8080/')
    return { files }
  }
}
