// Exports a stack as the command does, and checks objects against the published schemas.
import { Certificate } from '@kubernetes-models/cert-manager/cert-manager.io/v1/Certificate'
import { HTTPRoute } from '@kubernetes-models/gateway-api/gateway.networking.k8s.io/v1/HTTPRoute'
import { ReferenceGrant } from '@kubernetes-models/gateway-api/gateway.networking.k8s.io/v1beta1/ReferenceGrant'
import { Deployment } from 'kubernetes-models/apps/v1/Deployment'
import { CronJob } from 'kubernetes-models/batch/v1/CronJob'
import { Job } from 'kubernetes-models/batch/v1/Job'
import { NetworkPolicy } from 'kubernetes-models/networking.k8s.io/v1/NetworkPolicy'
import { ConfigMap } from 'kubernetes-models/v1/ConfigMap'
import { Namespace } from 'kubernetes-models/v1/Namespace'
import { PersistentVolumeClaim } from 'kubernetes-models/v1/PersistentVolumeClaim'
import { Secret } from 'kubernetes-models/v1/Secret'
import { Service } from 'kubernetes-models/v1/Service'
import { readMounts } from '../../src/cli/export-files.js'
import { readSecretFiles } from '../../src/stack/secret-files.js'
import { exportStack } from '../../src/kubernetes/export.js'
import { load } from '../support/stacks.js'

const MODELS = {
  ...{ Certificate, ConfigMap, CronJob, Deployment, HTTPRoute, Job, Namespace, NetworkPolicy },
  ...{ PersistentVolumeClaim, ReferenceGrant, Secret, Service },
}

const LABEL = /^[a-z]([a-z0-9-]{0,61}[a-z0-9])?$/

export const podOf = ({ spec }) => (spec?.jobTemplate?.spec ?? spec)?.template

/** The schemas take any text for a name, so the API server's rules for names are here too. */
export function validate(object) {
  const { kind, apiVersion, metadata } = object
  const what = `${kind} ${metadata.name}`
  if (apiVersion !== MODELS[kind].apiVersion) throw new Error(`${what} has the wrong apiVersion`)
  new MODELS[kind](structuredClone(object)).validate()
  const { containers = [], initContainers = [], volumes = [] } = podOf(object)?.spec ?? {}
  const all = [...containers, ...initContainers]
  const named = [...all, ...volumes, ...(kind === 'NetworkPolicy' ? [] : [metadata])]
  for (const { name } of named) if (!LABEL.test(name)) throw new Error(`${what}: ${name} is not a DNS label`)
  for (const { name } of all.flatMap((container) => container.volumeMounts ?? []))
    if (!volumes.some((volume) => volume.name === name)) throw new Error(`${what} lacks the volume ${name}`)
}

export function exportOf(stack, { secrets, ...options } = {}) {
  const { objects, notes } = exportStack(stack, {
    gateway: { namespace: 'infra', name: 'public' },
    gatewayPods: 'infra',
    issuer: 'letsencrypt',
    volumeSize: '1Gi',
    clusterRanges: [],
    mounted: readMounts(stack),
    secrets: secrets ? readSecretFiles(stack) : undefined,
    ...options,
  })
  objects.forEach(validate)
  const all = (kind) => objects.filter((object) => object.kind === kind)
  const get = (kind, name) => all(kind).find((object) => object.metadata.name === name)
  return {
    objects,
    notes,
    all,
    get,
    pod: (name) => podOf(get('Deployment', name)).spec,
    /** The text of the notes at a place, such as services.web.links.0. */
    noteAt: (place) =>
      notes
        .filter(({ path }) => path.join('.') === place)
        .map(({ message }) => message)
        .join('\n'),
  }
}

export const exported = (stack, { files, ...options } = {}) => exportOf(load(stack, files), options)
