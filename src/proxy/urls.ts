import { firstPort, type Plan } from './plan.js'

export function urlOf(plan: Plan, name: string, path: string, secure: boolean): string {
  const [scheme, port, usual] = secure ? ['https', plan.httpsPort, 443] : ['http', firstPort(plan.http) ?? 80, 80]
  return `${scheme}://${name}${port === usual ? '' : `:${port}`}${path}`
}

/** `certified` has the names for which the certificate directory has something. */
export const routeUrls = (plan: Plan, certified: Set<string>): { url: string; service: string }[] =>
  plan.routes.flatMap(({ names, path, tls, service }) =>
    names.map((name) => ({
      url: urlOf(plan, name, path, tls === 'acme' || tls === 'internal' || certified.has(name)),
      service,
    })),
  )
