import { Flags } from '@oclif/core'
import { BaseCommand, fileFlag, scopeFlag } from '../cli/base.js'
import { openFile } from '../compose/open.js'
import { exportDeployment } from '../deploy/render.js'
import { networkFacts } from '../machine/network.js'
import { selfCommand } from '../package.js'
import { renderStack } from '../quadlet/render.js'
import { withOwnVolumes } from '../stack/own-volumes.js'
import { layoutOf } from '../stack/paths/layout.js'
import { parsePodmanVersion } from '../system/podman/version.js'

export default class Render extends BaseCommand {
  static override summary = 'Write every file that "up" would install, under one directory.'
  static override description = 'It needs neither podman nor systemd, and changes nothing else.'
  static override examples = ['socket-gen render --out units', 'socket-gen render --out units --podman-version 4.9']
  static override flags = {
    file: fileFlag,
    out: Flags.string({ char: 'o', required: true, summary: 'The directory to write to.', helpValue: 'DIR' }),
    'podman-version': Flags.string({ summary: 'The podman to write for.', helpValue: 'VERSION', default: '5.4' }),
    scope: scopeFlag,
  }

  async run(): Promise<{ files: string[] }> {
    const { flags } = await this.parse(Render)
    const stack = withOwnVolumes(await openFile(flags.file), new Map())
    const podman = parsePodmanVersion(flags['podman-version'])
    const layout = layoutOf(stack.name, flags.scope)
    // For whichever machine the files are meant, they are written as if it had ip and nft.
    const facts = { ...networkFacts(stack, layout), ip: true, nft: true }
    const deployment = renderStack(stack, { layout, podman, self: selfCommand(), facts })
    const files = exportDeployment(deployment, flags.out)
    for (const file of files) this.log(file)
    return { files }
  }
}
