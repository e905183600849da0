import { Flags } from '@oclif/core'
import { argument, BaseCommand } from '../cli/base.js'
import { watchFlags } from '../cli/watch-flags.js'
import { watch } from '../cli/watch.js'

export default class Watch extends BaseCommand {
  static override enableJsonFlag = false
  static override strict = false
  static override summary = "Keep a proxy's config in step with the sockets on disk."
  static override description =
    'For a stack, "up" installs this as a unit. With --template it needs no stack, podman or systemd, ' +
    'and the word "watch" may be left out.'
  static override examples = [
    'socket-gen watch --once',
    'socket-gen --template builtin:nginx --output /etc/nginx/nginx.conf --command "nginx -s reload" /run/sockets',
  ]
  static override args = { path: argument('With --template, the directories to watch. Default ".".') }
  static override flags = Object.fromEntries(
    watchFlags.map(([name, { summary, value, alias }]) => {
      const help =
        alias === 'f' ? { summary, char: 'f' as const } : { summary: summary + (alias ? ` Also --${alias}.` : '') }
      return [name, value ? Flags.string({ ...help, helpValue: value }) : Flags.boolean(help)]
    }),
  )

  async run(): Promise<void> {
    this.parsed = true
    await watch(this.argv)
  }
}
