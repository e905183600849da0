import { BaseCommand } from '../cli/base.js'
import { compose } from '../cli/compose/main.js'

/** This lists it in the help. The entry point runs it without oclif, which would take --help and --json for its own. */
export default class Compose extends BaseCommand {
  static override enableJsonFlag = false
  static override summary = "Take Docker Compose's own command line."
  static override description =
    'It is also installed as socket-gen-compose. "socket-gen compose --help" lists its commands and flags.'
  static override examples = ['socket-gen compose up -d --wait', 'socket-gen compose run --rm app ./manage.py migrate']
  static override strict = false

  run(): Promise<void> {
    this.parsed = true
    return compose(this.argv)
  }
}
