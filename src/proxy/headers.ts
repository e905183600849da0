// What a service is told about a request. Each value is nginx text of our own.
import type { Route } from '../stack/plans/route.js'

export type Family = 'proxy' | 'grpc' | 'fastcgi' | 'uwsgi'
export type Header = [name: string, value: string]

/** A client's own value of each is dropped, unless the client is a trusted proxy. */
const FORWARDED: Header[] = [
  ['X-Forwarded-Proto', '$scheme'],
  ['X-Forwarded-Host', '$http_host'],
  ['X-Forwarded-Port', '$public_port'],
  ...['Prefix', 'Scheme', 'Server', 'Ssl', 'Uri', 'Method', 'User'].map((name): Header => [
    `X-Forwarded-${name}`,
    '""',
  ]),
  ['Forwarded', '""'],
]

export const variableOf = (header: string): string => header.toLowerCase().replaceAll('-', '_')

/** For the maps that choose between a trusted proxy's value and ours. */
export const forwardedMaps = FORWARDED.map(([name, ours]) => ({ header: variableOf(name), ours }))

export function commonHeaders(trustsProxies: boolean): Header[] {
  return [
    ['X-Real-IP', '$client_address'],
    ['X-Forwarded-For', trustsProxies ? '$forwarded_for' : '$client_address'],
    ...FORWARDED.map(([name, ours]): Header => [name, trustsProxies ? `$sent_${variableOf(name)}` : ours]),
    ['X-Client-Subject', '$ssl_client_s_dn'],
    // CGI programs take it for their own HTTP_PROXY.
    ['Proxy', '""'],
  ]
}

const HTTP: Header[] = [
  ['Host', '$http_host'],
  ['Upgrade', '$http_upgrade'],
  ['Connection', '$connection_upgrade'],
]

const CGI: Header[] = [
  ['QUERY_STRING', '$query_string'],
  ['REQUEST_METHOD', '$request_method'],
  ['CONTENT_TYPE', '$content_type'],
  ['CONTENT_LENGTH', '$content_length'],
  ['SERVER_PROTOCOL', '$server_protocol'],
  ['REQUEST_SCHEME', '$scheme'],
  ['HTTPS', '$https if_not_empty'],
  ['REMOTE_ADDR', '$client_address'],
  ['REMOTE_PORT', '$remote_port'],
  ['SERVER_NAME', '$host'],
  ['SERVER_PORT', '$public_port'],
  ['HTTP_HOST', '$http_host'],
]

/** In place of those above, where a trusted proxy may have ended TLS. */
const FRONTED_CGI: Header[] = [
  ['REQUEST_SCHEME', '$client_scheme'],
  ['HTTPS', '$client_https if_not_empty'],
  ['SERVER_PORT', '$sent_x_forwarded_port'],
]

function cgiParameters(family: Family, route: Route, script: string): Header[] {
  const root = (route.root ?? '/var/www/html').replace(/\/$/, '')
  const own: Header[] =
    family === 'uwsgi'
      ? [['PATH_INFO', '$uri']]
      : [
          ['GATEWAY_INTERFACE', 'CGI/1.1'],
          ['REDIRECT_STATUS', '200'],
          ['DOCUMENT_ROOT', root || '/'],
          ['DOCUMENT_URI', '$uri'],
          ['SCRIPT_NAME', script],
          ['SCRIPT_FILENAME', root + script],
          ['PATH_INFO', '$script_path_info if_not_empty'],
        ]
  const user: Header[] = route.htpasswd ? [['REMOTE_USER', '$remote_user']] : []
  return [...CGI, ['REQUEST_URI', route.strip_path ? '$inner_request_uri' : '$request_uri'], ...own, ...user]
}

export interface Setting {
  directive: string
  name: string
  value: string
}

/**
 * The whole list for one block, since a block that sets one header inherits no others.
 * Later entries replace earlier ones, and those that `raw` sets are left to it, as nginx would send both.
 */
export function requestSettings(
  family: Family,
  headers: Header[],
  raw = '',
  cgi?: { route: Route; script: string; fronted?: boolean },
): Setting[] {
  const directive = cgi ? `${family}_param` : `${family}_set_header`
  const all = cgi
    ? [
        ...cgiParameters(family, cgi.route, cgi.script),
        ...(cgi.fronted ? FRONTED_CGI : []),
        ...headers.map(([name, value]): Header => [`HTTP_${variableOf(name).toUpperCase()}`, `${value} if_not_empty`]),
      ]
    : [...(family === 'proxy' ? HTTP : HTTP.slice(0, 1)), ...headers]
  const distinct = new Map(all.map(([name, value]) => [name.toLowerCase(), { directive, name, value }]))
  for (const [, name = ''] of raw.matchAll(new RegExp(`^[^#\\n]*?\\b${directive}\\s+["']?([\\w-]+)`, 'gm'))) {
    distinct.delete(name.toLowerCase())
  }
  return [...distinct.values()]
}
