// A stack's names, in the narrower alphabet of Kubernetes.
import { digest } from '../digest.js'

export const isLabel = (name: string): boolean => /^[a-z]([a-z0-9-]{0,61}[a-z0-9])?$/.test(name)

export function slugOf(name: string, most: number): string {
  const slug = name.toLowerCase().replace(/[^a-z0-9]+/g, '-')
  return (slug.replace(/^[^a-z]+/, '') || 'x').slice(0, most).replace(/-$/, '')
}

/** The name itself if it is a DNS label. It depends on nothing else, so another stack's export arrives at the same. */
export const labelOf = (name: string, most = 63): string =>
  isLabel(name) && name.length <= most ? name : `${slugOf(name, most - 7)}-${digest(name).slice(0, 6)}`

/** Hands out the names of one kind of object, so that two things never get the same. */
export class Names {
  private readonly owners = new Map<string, string>()

  ownerOf(name: string): string | undefined {
    return this.owners.get(name)
  }

  /** The same owner gets the same name again. */
  take(wanted: string, owner: string): string {
    const name = labelOf(wanted)
    if ((this.owners.get(name) ?? owner) !== owner) return this.take(`${wanted}.${owner}`, owner)
    this.owners.set(name, owner)
    return name
  }
}

export const STACK_KEY = 'socket-gen/stack'

/** A pod has one such label for each of its containers, so a link to a sidecar needs no knowledge of its pod. */
export const memberLabel = (service: string): Record<string, string> => ({
  [`service.socket-gen/${labelOf(service)}`]: 'true',
})

export const inNamespace = (name: string) => ({ matchLabels: { 'kubernetes.io/metadata.name': name } })
