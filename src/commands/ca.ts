import { BaseCommand, fileFlag, scopeFlag } from '../cli/base.js'
import { chooseFile, openFile, stackNameIn } from '../compose/open.js'
import { installedPlan } from '../installed/plans.js'
import { loadFrontName } from '../stack/load.js'
import { layoutOf } from '../stack/paths/layout.js'
import { signerOf } from '../tls/paths.js'

export default class Ca extends BaseCommand {
  static override summary = 'Print the root certificate that clients need to trust "tls: internal".'
  static override examples = ['socket-gen ca > root.crt']
  static override flags = { file: fileFlag, scope: scopeFlag }

  async run(): Promise<{ certificate: string; expires: string }> {
    const { flags } = await this.parse(Ca)
    const { loadRoot } = await import('../tls/authority.js')
    const layout = layoutOf(await stackNameIn(flags.file), flags.scope)
    const { stackFile, compose } = chooseFile(flags.file)
    const written = async () => (compose ? (await openFile(flags.file)).proxy.stack : loadFrontName(stackFile))
    const front = installedPlan(layout)?.layout.front ?? (await written())
    const { cert, expires } = (await loadRoot(signerOf(layout, front))).certificate
    this.log(cert.trimEnd())
    return { certificate: cert, expires: expires.toISOString() }
  }
}
