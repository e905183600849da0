import type { Plan } from './plan.js'

export function routeUrls({ listeners, routes }: Plan): { url: string; service: string }[] {
  const port = listeners.flatMap((listener) => ('port' in listener ? listener.port : []))[0] ?? 80
  return routes.map(({ host, service }) => ({ url: `http://${host}${port === 80 ? '' : `:${port}`}/`, service }))
}
