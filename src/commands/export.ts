import { Flags } from '@oclif/core'
import { BaseCommand, fileFlag } from '../cli/base.js'
import { readMounts, writeFolder } from '../cli/export-files.js'
import { say } from '../cli/style.js'
import { openFile } from '../compose/open.js'
import { InputError } from '../errors.js'
import type { Manifest } from '../kubernetes/draft.js'
import { exportStack, printFolder, printObjects } from '../kubernetes/export.js'
import { cidrOf } from '../kubernetes/policies.js'
import { printable } from '../printable.js'
import { network } from '../stack/schema/route.js'
import { readSecretFiles } from '../stack/secret-files.js'

const LABEL = '[a-z0-9]([a-z0-9-]{0,61}[a-z0-9])?'
const NAME = `${LABEL}(\\.${LABEL})*`

function checked(flag: string, value: string, pattern: string, expected: string): string {
  if (new RegExp(`^${pattern}$`).test(value)) return value
  throw new InputError(`--${flag} must be ${expected}, not ${JSON.stringify(value)}.`)
}

function rangeOf(value: string): string {
  const range = network.safeParse(value).data
  if (range) return cidrOf(range)
  throw new InputError(`--cluster-range must be a range such as 10.42.0.0/16, not ${JSON.stringify(value)}.`)
}

export default class Export extends BaseCommand {
  static override summary = 'Print the stack as Kubernetes YAML.'
  static override description =
    'Whatever has no equivalent is a comment in the output and a line on standard error. It needs neither podman nor a cluster.'
  static override examples = [
    'socket-gen export --gateway infra/public > stack.yaml',
    'socket-gen export --gateway infra/public --secrets --out k8s',
  ]
  static override flags = {
    file: fileFlag,
    out: Flags.string({
      char: 'o',
      summary: 'Write a kustomize folder there, in place of printing.',
      helpValue: 'DIR',
    }),
    secrets: Flags.boolean({ summary: 'Write the values of secrets, env files and private files too.' }),
    gateway: Flags.string({
      summary: 'The Gateway that serves the routes.',
      helpValue: 'NAMESPACE/NAME',
      default: 'gateway/gateway',
    }),
    'gateway-pods': Flags.string({
      summary: "Where that Gateway's pods run, if not in its own namespace.",
      helpValue: 'NAMESPACE',
    }),
    issuer: Flags.string({ summary: 'The ClusterIssuer for "tls: acme".', helpValue: 'NAME', default: 'letsencrypt' }),
    'volume-size': Flags.string({ summary: 'The size of each claim.', helpValue: 'SIZE', default: '10Gi' }),
    'cluster-range': Flags.string({
      summary: "Addresses of the cluster's pods, Services or nodes, which no egress entry then opens.",
      helpValue: 'RANGE',
      multiple: true,
    }),
  }

  async run(): Promise<{ objects: Manifest[]; notes: string[]; files?: string[] }> {
    const { flags, metadata } = await this.parse(Export)
    const [namespace = '', name = ''] = checked('gateway', flags.gateway, `${LABEL}/${NAME}`, 'NAMESPACE/NAME').split(
      '/',
    )
    const stack = await openFile(flags.file)
    const { objects, notes: problems } = exportStack(stack, {
      gateway: { namespace, name },
      gatewayPods: checked('gateway-pods', flags['gateway-pods'] ?? namespace, LABEL, 'a namespace'),
      issuer: checked('issuer', flags.issuer, NAME, 'the name of a ClusterIssuer'),
      volumeSize: checked('volume-size', flags['volume-size'], '[1-9]\\d{0,5}[MGT]i?', 'a size such as 10Gi'),
      clusterRanges: (flags['cluster-range'] ?? []).map(rangeOf),
      mounted: readMounts(stack),
      secrets: flags.secrets ? readSecretFiles(stack) : undefined,
    })
    const notes = problems.length > 0 ? stack.source.error(problems).message.split('\n') : []
    if (metadata.flags.gateway?.setFromDefault && objects.some(({ kind }) => kind === 'HTTPRoute'))
      notes.push(`The routes are on the Gateway ${flags.gateway}. Name yours with --gateway.`)
    const files =
      flags.out === undefined ? undefined : writeFolder(stack.name, flags.out, printFolder(stack.name, objects, notes))
    this.log(files?.join('\n') ?? printObjects(stack.name, objects, notes).replace(/\n$/, ''))
    for (const note of notes) say(printable(note))
    return { objects, notes, files }
  }
}
