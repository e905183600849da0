import { BaseCommand, fileFlag, scopeFlag } from '../cli/base.js'
import { installedPlan } from '../installed/plans.js'
import { signerOf } from '../tls/paths.js'
import { layoutOf } from '../stack/paths/layout.js'
import { loadFrontName, loadStackName } from '../stack/load.js'

export default class Ca extends BaseCommand {
  static override summary = 'Print the root certificate that clients need to trust "tls: internal".'
  static override examples = ['socket-gen ca > root.crt']
  static override flags = { file: fileFlag, scope: scopeFlag }

  async run(): Promise<{ certificate: string; expires: string }> {
    const { flags } = await this.parse(Ca)
    const { loadRoot } = await import('../tls/authority.js')
    const layout = layoutOf(loadStackName(flags.file), flags.scope)
    const { cert, expires } = (
      await loadRoot(signerOf(layout, installedPlan(layout)?.layout.front ?? loadFrontName(flags.file)))
    ).certificate
    this.log(cert.trimEnd())
    return { certificate: cert, expires: expires.toISOString() }
  }
}
