// What units need before they can start: volumes and the directories that they mount.
import { existsSync, mkdirSync } from 'node:fs'
import { quote } from 'shlex'
import { messageOf, UserError } from '../../errors.js'
import { installedPlan } from '../../installed/plans.js'
import type { Deployment } from '../../quadlet/render.js'
import { foreign, foreignLinks } from '../../stack/graph.js'
import { isConverted } from '../../stack/inputs.js'
import type { Stack } from '../../stack/model.js'
import { trustFile } from '../../stack/plans/network.js'
import type { Mount } from '../../stack/schema/compose-fields.js'
import { makeDirectory, readIfExists, writeIfChanged } from '../../system/files.js'
import { volumeExists } from '../../system/podman/cli.js'
import { authorityFile, signerOf } from '../../tls/paths.js'
import type { Tell } from '../progress.js'

/** podman would make an empty one, and the service would start without its data. */
export async function requireExternalVolumes({ externalVolumes, source }: Stack): Promise<void> {
  for (const [key, name] of externalVolumes) {
    const message = `is external, but podman has no volume "${name}". Check the name, or run: podman volume create ${name}`
    if (!(await volumeExists(name))) throw source.error([{ path: ['volumes', key], message }])
  }
}

/** Returns the directories that it made. */
export function createMountSources({ services }: Stack, tell: Tell, absent?: Set<Mount>): string[] {
  const made: string[] = []
  for (const { type, source } of services.flatMap(({ volumes }) => volumes.filter((each) => !absent?.has(each)))) {
    if (type !== 'bind' || !source || isConverted(source) || existsSync(source)) continue
    try {
      mkdirSync(source, { recursive: true })
      made.push(source)
      tell({ type: 'make-directory', target: source })
    } catch (error) {
      const fix = `If it is on a drive, mount that. Otherwise run: sudo install -d -o "$USER" ${quote(source)}`
      throw new UserError(
        `${source} is named by a volume, but is missing and cannot be made: ${messageOf(error)}\n${fix}`,
      )
    }
  }
  return made
}

const ROOT_BUNDLES = [
  '/etc/ssl/certs/ca-certificates.crt',
  '/etc/pki/tls/certs/ca-bundle.crt',
  '/etc/ssl/ca-bundle.pem',
]

/** The bundle with which services trust the stack's own CA, and go on trusting the public ones. */
export async function supplyTrust({
  stack,
  deployment: { layout, network },
}: {
  stack: Stack
  deployment: Deployment
}): Promise<void> {
  if (!network.trustsOwnCa) return
  const [{ loadRoot }, { rootCertificates }] = await Promise.all([import('../../tls/authority.js'), import('node:tls')])
  const roots = ROOT_BUNDLES.map(readIfExists).find(Boolean) ?? rootCertificates.join('\n')
  const linked = stack.services
    .flatMap(foreignLinks)
    .flatMap(({ service }) => installedPlan(layout, foreign(service)?.stack) ?? [])
  const others = linked.map((plan) => signerOf(plan.layout)).filter((other) => existsSync(authorityFile(other)))
  const pairs = await Promise.all([signerOf(layout), ...others].map(loadRoot))
  const cert = [...new Set(pairs.map(({ certificate }) => certificate.cert))].join('')
  makeDirectory(layout.stateDir, 0o700)
  makeDirectory(layout.proxyDir, 0o755)
  writeIfChanged(trustFile(layout), `${roots.trimEnd()}\n${cert}`, { durable: true })
}
