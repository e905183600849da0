import { type Plan, urlOf } from '../../stack/plans/proxy.js'
import { CertificateDirectory } from '../../tls/directory.js'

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
