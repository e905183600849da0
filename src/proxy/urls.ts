import { CertificateDirectory } from '../tls/directory.js'
import { firstPort, type Plan } from './plan.js'

export function urlOf(plan: Plan, name: string, path: string, secure: boolean): string {
  const [scheme, port, usual] = secure ? ['https', plan.httpsPort, 443] : ['http', firstPort(plan.http) ?? 80, 80]
  return `${scheme}://${name}${port === usual ? '' : `:${port}`}${path}`
}

export function routeUrls(plan: Plan): { url: string; service: string }[] {
  const fromFiles = plan.routes.filter(({ tls = 'files' }) => tls === 'files').flatMap((route) => route.names)
  const quiet = { info() {}, warn() {}, error() {} }
  const found = plan.tls.certs
    ? new CertificateDirectory(plan.tls.certs, quiet).resolve(fromFiles, () => {})
    : undefined
  return plan.routes.flatMap(({ names, path, tls, service }) =>
    names.map((name) => {
      const secure = tls === 'acme' || tls === 'internal' || found?.get(name)?.fallback === false
      return { url: urlOf(plan, name, path, secure), service }
    }),
  )
}
