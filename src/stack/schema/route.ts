// The settings of a route, for the stack file and host.yml alike. Each is narrow enough never to become nginx syntax.
import { isIP } from 'node:net'
import { z } from 'zod'
import { formatEndpoint, parseEndpoint, parseHostName, parseHostPattern } from '../../addresses.js'
import { duration, flag, integer, matching, oneOrMany, port, scalar, size, text } from '../../input/fields.js'
import { parsedBy, settings } from '../../input/validate.js'
import { escapesItsBlock, literal } from './nginx-snippet.js'
import { staticFiles } from './static.js'

export const hostPattern = scalar(parseHostPattern)

function parsePath(value: string): string {
  const path = value.replace(/(?<=.)\/$/, '')
  const segments = path.split('/').slice(1)
  const sound = (segment: string) => /^[\p{L}\p{N}_.~@+=,:-]+$/u.test(segment) && !/^\.\.?$/.test(segment)
  if (path === '/' || (path.startsWith('/') && path.length <= 255 && segments.every(sound))) return path
  throw new Error(`must be a path prefix such as /blog, not ${JSON.stringify(value)}.`)
}

export const network = scalar((value) => {
  const [address = '', bits, extra] = value.split('/')
  const most = { 0: -1, 4: 32, 6: 128 }[isIP(address)] ?? -1
  const sound =
    extra === undefined && !address.includes('%') && /^\d{1,3}$/.test(bits ?? '0') && Number(bits ?? 0) <= most
  // nginx takes the broadcast address for a parse error, and cannot read every spelling of IPv6.
  if (sound && !address.endsWith('255.255.255.255')) {
    return isIP(address) === 4 ? value : value.replace(address, new URL(`http://[${address}]`).hostname.slice(1, -1))
  }
  throw new Error(`must be an address or a network such as 192.168.0.0/16, not ${JSON.stringify(value)}.`)
})

// A longer name does not fit nginx's header tables for gRPC, FastCGI and uwsgi, whose size is fixed.
const HEADER = /^[a-zA-Z][a-zA-Z0-9-]{0,45}$/
const MAX_HEADERS = 100
const A_HEADER = 'a header name of up to 46 letters, digits and "-"'

/** nginx reads no word over 4 KB, and escaping makes text longer. */
const fitsWord = (value: string) => Buffer.byteLength(literal(value).replace(/["\\]/g, '..')) <= 4000

const headerValue = text.refine(
  (value) => !/\p{Cc}/u.test(value) && fitsWord(value),
  'must be one line of up to 4,000 bytes, where a quote or backslash counts as 2 and "$" as 9.',
)
const timeout = duration.refine((ms) => ms >= 1 && ms <= 24 * 86_400_000, 'must be from 1ms to 24d.')
const rate = matching(/^[1-9]\d{0,5}r?\/[sm]$/, 'a rate such as 10/s or 30/m').transform((value) =>
  value.replace(/r?\//, 'r/'),
)
const file = matching(/^[\w./@+-]{1,255}$/, 'a path of letters, digits and _./@+-')

const redirect = scalar((value) => {
  if (!value.includes('://')) {
    const { host, port } = value.includes(':') ? parseEndpoint(value) : { host: parseHostName(value), port: undefined }
    return port ? formatEndpoint(host, port) : host
  }
  const url = URL.parse(value)
  if (url && /^https?:$/.test(url.protocol) && fitsWord(url.href)) return url.href
  throw new Error(`must be a host name or an http(s) URL, not ${JSON.stringify(value)}.`)
})

export const rawText = text.refine(
  (value) => !escapesItsBlock(value),
  'has an unmatched brace or quote, or lacks its last ";".',
)

export const tlsMode = z.union([
  z.enum(['acme', 'internal', 'files', 'off']),
  z.literal(false).transform(() => 'off' as const),
])

const YEAR = 365 * 86_400_000

/** Any discovered host may set these: they touch only requests for its own name. */
export const harmless = {
  path: scalar(parsePath).optional().describe('Only this path and those below it. Default `/`.'),
  strip_path: flag.optional().describe('Remove `path` before the service sees it.'),
  protocol: z
    .enum(['http', 'https', 'grpc', 'grpcs', 'fastcgi', 'uwsgi'])
    .optional()
    .describe('What the service speaks. Default `http`.'),
  root: file.optional().describe('FastCGI: the document root in the service. Default /var/www/html.'),
  index: file.optional().describe('FastCGI: the script for paths that name none. Default index.php.'),
  redirect: redirect.optional().describe('Redirect to this host name, keeping the path, or to this URL.'),
  max_body_size: size.optional().describe('The largest request body. Default 0, which is no limit.'),
  compress: flag.optional().describe('Compress text with gzip. Event streams are left alone.'),
  error_page: text.optional().describe('An HTML file to show while the service is down.'),
  timeouts: settings({
    connect: timeout.optional().describe('To connect to the service. Default 60s.'),
    send: timeout.optional().describe('Between two writes to it. Default 1h.'),
    read: timeout.optional().describe('Between two reads from it. Default 1h.'),
  })
    .optional()
    .describe('How long to wait for the service.'),
  headers: z
    .record(z.string().regex(HEADER, `must be ${A_HEADER}.`), headerValue)
    .refine((headers) => Object.keys(headers).length <= MAX_HEADERS, `has over ${MAX_HEADERS} headers. Remove some.`)
    .optional()
    .describe('Response headers. An empty value removes one.'),
  basic_auth: text.optional().describe('An htpasswd file.'),
  allow: oneOrMany(network).optional().describe('Only these addresses or networks may connect.'),
  deny: oneOrMany(network).optional().describe('These may not, even if allowed.'),
  rate_limit: z
    .union([
      rate.transform((value): { rate: string; burst?: number } => ({ rate: value })),
      settings({
        rate: rate.describe('Such as 10/s or 30/m.'),
        burst: integer(0, 1_000_000).optional().describe("How many more may come at once. Default: the rate's number."),
      }),
    ])
    .optional()
    .describe('Requests for each client address. The rest get 429.'),
  tls: tlsMode.optional().describe('Where the certificate comes from. Default `proxy.tls`.'),
  https_redirect: flag.optional().describe('Send HTTP to HTTPS once there is a certificate. Default true.'),
  hsts: z
    .union([z.boolean().transform((on) => (on ? YEAR : undefined)), duration])
    .optional()
    .describe('Send Strict-Transport-Security, for a year or this long.'),
  client_ca: text.optional().describe('Require a client certificate from a CA in this PEM file.'),
}

const forwardAuth = settings({
  service: text.describe('The service to ask.'),
  path: matching(/^\/[\w./~%?&=:+-]{0,500}$/, 'a path such as /verify')
    .default('/')
    .describe('The path to ask for.'),
  headers: oneOrMany(matching(HEADER, A_HEADER))
    .default([])
    .describe("Headers of its answer to pass on, in place of the client's."),
})

/** These reach further. */
export const powerful = {
  forward_auth: z
    .union([scalar((service) => forwardAuth.parse({ service })), forwardAuth])
    .optional()
    .describe('Ask another service about each request. 2xx lets it through.'),
  nginx: rawText.optional().describe("Raw directives for the route's `location` block."),
}

export type RouteOptions = z.output<z.ZodObject<typeof harmless & typeof powerful>>

const routeMap = settings({
  host: oneOrMany(hostPattern)
    .refine((names) => names.length > 0, 'is empty.')
    .describe('One host name or several. `*.example.com` is a wildcard.'),
  port: port.optional().describe("Which of the service's ports. Default: its socket, or else the first."),
  static: staticFiles.optional().describe('Serve the files of a folder or a named volume, ahead of the service.'),
  ...harmless,
  ...powerful,
})

export type RouteSettings = z.output<typeof routeMap>

function parseShortRoute(value: string): RouteSettings {
  const [, host = '', path] = /^([^/]*)(\/.*)?$/s.exec(value) ?? []
  if (value.includes('://')) throw new Error('must be a host name with no scheme, such as app.example.com.')
  return { host: [parseHostPattern(host)], path: path && parsePath(path) }
}

export const route = z.union([z.string().transform(parsedBy(parseShortRoute)), routeMap])
