// The stack's proxy: another stack's, or its own where the old one listened, or else on a free port.
import { InputError } from '../../errors.js'
import { stackSchema } from '../../stack/schema/stack.js'
import { compact, type Dict, type Draft, mappingsIn, type Note, str } from '../model.js'
import type { HostPorts, Neighbours } from './neighbours.js'

const acmeEmail = ({ environment: env, from }: Draft): string | undefined =>
  env.LETSENCRYPT_EMAIL ?? env.DEFAULT_EMAIL ?? /acme\.email=([^\s"]+)/.exec(JSON.stringify(from.command ?? ''))?.[1]

/** Traefik may listen on any port inside its container. */
function oldPort(oldProxies: Draft[], usual: number) {
  const mappings = oldProxies.flatMap(({ from }) => mappingsIn(from.ports)).filter(({ udp }) => !udp)
  return mappings.find(({ inner }) => inner === usual) ?? mappings.find(({ outer }) => outer === usual)
}

export function sharedProxy(front: string, own: string, { stacks }: Neighbours, notes: Note[]): Dict {
  if (front === own || !stackSchema.shape.name.safeParse(front).success)
    throw new InputError(`--proxy must be the name of another stack, not ${JSON.stringify(front)}.`)
  if (!stacks.some(({ name, listeners }) => name === front && listeners.length > 0)) {
    const message = `No stack "${front}" is installed. Run "socket-gen up" for it first.`
    notes.push({ path: ['proxy', 'stack'], message, rank: 'blocker' })
  }
  return { stack: front }
}

export function replacementNotes(stack: string, oldProxies: Draft[], isFront: boolean): Note[] {
  const replaced = ({ key }: Draft) =>
    `The stack's proxy replaces ${key}. That service's own settings, certificates and other ports were left out.`
  const front = `This stack is only a proxy. Bring it up, and import each app with "--proxy ${stack}". An app's "tls: acme" needs an "acme" section here.`
  const messages = [...(isFront ? [front] : []), ...oldProxies.map(replaced)]
  return messages.map((message) => ({ path: ['proxy'], rank: 'guess', message }))
}

export function proxyFor(drafts: Draft[], oldProxies: Draft[], ports: HostPorts, notes: Note[]): Dict {
  const routes = drafts.flatMap((draft) => draft.routes)
  const usesAcme = routes.some(({ tls }) => tls === 'acme')
  const choose = (usual: number, unprivileged: number) => {
    const { address = '', outer: wanted = usesAcme ? usual : undefined } = oldPort(oldProxies, usual) ?? {}
    const isFree = wanted !== undefined && !ports.isTaken(address, wanted)
    const port = isFree ? ports.keep(address, wanted) : ports.takeFree(address, unprivileged)
    if (wanted && !isFree) {
      const message = `Port ${wanted} is taken, so the proxy has ${port}. To use another stack's proxy, import with "--proxy STACK".`
      notes.push({ path: ['proxy'], message, rank: 'blocker' })
    }
    return address ? `${address}:${port}` : port
  }
  const http = choose(80, 8080)
  if (routes.length > 0 && oldProxies.length === 0 && !usesAcme) {
    const url = `http://${str(routes[0]?.host)}:${String(http).replace(/.*:/, '')}`
    const message = `Routes are served on this port, as in ${url}. A service that is used only that way needs no "publish".`
    notes.push({ path: ['proxy', 'http'], message, rank: 'guess' })
  }
  // With no service of its own, it is there for those of other stacks.
  const isFront = drafts.length === 0
  const email = [...drafts, ...oldProxies].map(acmeEmail).find(Boolean)
  return compact({
    http,
    https: routes.some(({ tls }) => tls) || (isFront && oldPort(oldProxies, 443)) ? choose(443, 8443) : undefined,
    acme: (usesAcme || isFront) && email ? { email } : undefined,
    default_host: oldProxies.map(({ environment }) => environment.DEFAULT_HOST).find(Boolean),
  })
}
