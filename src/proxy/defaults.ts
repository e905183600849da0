// Where nginx's own defaults do not suit real apps. They give way to raw text, since nginx refuses a directive set twice.
import { directivesIn } from '../stack/schema/nginx-snippet.js'

/** gRPC has only the one buffer. */
const BUFFERING = ['proxy', 'fastcgi', 'uwsgi']

const DEFAULTS = [
  // The cookies of one login can pass 12 KB, on the way out and then on the way back.
  'large_client_header_buffers 4 64k',
  'grpc_buffer_size 64k',
  ...BUFFERING.flatMap((family) => [
    `${family}_buffer_size 64k`,
    `${family}_buffers 8 32k`,
    // A service can turn buffering on with X-Accel-Buffering, and temporary files are memory.
    `${family}_max_temp_file_size 0`,
  ]),
  // People pause downloads and uploads, and gRPC streams fall silent.
  'send_timeout 1h',
  'client_body_timeout 1h',
  // Many clients read an early answer only once they have sent their whole body.
  'lingering_time 1h',
  // nginx does not know the scheme and port that the client used.
  'absolute_redirect off',
]

export const sets = (raw: string, directive: string): boolean =>
  directivesIn(raw).some(({ name }) => name === directive)

/** nginx checks these against the size of the first buffer, so raw text that sets one gets the size that it expects. */
export const stockBuffers = (raw: string): string[] =>
  BUFFERING.filter(
    (family) =>
      !sets(raw, `${family}_buffer_size`) &&
      ['buffers', 'busy_buffers_size', 'temp_file_write_size'].some((name) => sets(raw, `${family}_${name}`)),
  ).map((family) => `${family}_buffer_size 4k;`)

/** For the `http` block, beside `raw`. */
export function defaultsBeside(raw = ''): string[] {
  const stock = stockBuffers(raw)
  const taken = [raw, ...stock].join('\n')
  return [...DEFAULTS.filter((line) => !sets(taken, line.replace(/ .*/, ''))).map((line) => `${line};`), ...stock]
}

/**
 * A block that sets one `add_header`, say, inherits no others. So ours come with those of the nearest raw text that
 * has any. `blocks` is the raw text around the block, from the inside out.
 */
export function inherited(directive: string, own: string, blocks: string[]): string[] {
  const nearest = sets(own, directive) ? '' : (blocks.find((raw) => sets(raw, directive)) ?? '')
  return directivesIn(nearest).flatMap(({ name, text }) => (name === directive ? text : []))
}
