// Listeners on which each connection starts with a PROXY header.

/**
 * nginx takes the client's address from one place in each `server` block. So these listeners get a block of their own,
 * where X-Forwarded-For counts for nothing: a front that only relays TCP passes on whatever its client wrote there.
 */
export function splitByProxyProtocol<Site extends { listen: string[] }>(site: Site, addresses: string[]): Site[] {
  const relayed = site.listen.filter((line) => addresses.includes(line.split(' ')[0] ?? ''))
  if (relayed.length === 0) return [site]
  const others = site.listen.filter((line) => !relayed.includes(line))
  return [
    ...(others.length > 0 ? [{ ...site, listen: others }] : []),
    { ...site, listen: relayed, proxyProtocol: true },
  ]
}
