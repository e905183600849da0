// The facts of the machine that decisions depend on. Addresses come and go, so none is believed for over a second.
import { hostsFile, searchDomains } from '../system/kernel/resolver.js'
import { readRoutes, type Routes } from '../system/kernel/routes.js'

export interface Surroundings {
  routes: () => Routes
  hosts: () => Map<string, string[]>
  searchDomains: () => string[]
}

function fresh<Value>(read: () => Value): () => Value {
  let last: { value: Value; at: number } | undefined
  return () => {
    if (!last || performance.now() - last.at > 1000) last = { value: read(), at: performance.now() }
    return last.value
  }
}

/** `net` is the directory in /proc that describes the machine's network. */
export const surroundingsAt = (net: string): Surroundings => ({
  routes: fresh(() => readRoutes(net)),
  hosts: fresh(hostsFile),
  searchDomains: fresh(searchDomains),
})
