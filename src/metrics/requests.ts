// Counts the proxy's requests. Labels come from the routes, and never from what a client sent.
import type { Family, Labels } from './format.js'

export interface RouteLabels extends Labels {
  stack: string
  service: string
  host: string
  path: string
}

/** In seconds. */
const BUCKETS = [0.005, 0.025, 0.1, 0.25, 1, 2.5, 10, 60]
const CLASSES = ['1xx', '2xx', '3xx', '4xx', '5xx']

/** Between two scrapes, hosts may come and go without end. */
const MOST_ROUTES = 50_000

/** As the proxy's template writes it: status, seconds, host and path. */
const LINE = /^(\d)\d\d (\d{1,9})\.(\d{3}) (\S{0,255} \S{0,255})$/

const newTally = () => ({ classes: CLASSES.map(() => 0), buckets: BUCKETS.map(() => 0), count: 0, ms: 0 })

export class Requests {
  private readonly tallies = new Map<string, ReturnType<typeof newTally>>()

  count(line: string): void {
    const [, digit, seconds, thousandths, key] = LINE.exec(line) ?? []
    if (key === undefined) return
    // A key that is cut from a long text would keep all of that in memory.
    if (!this.tallies.has(key) && this.tallies.size < MOST_ROUTES)
      this.tallies.set(Buffer.from(key).toString(), newTally())
    const tally = this.tallies.get(key)
    if (!tally) return
    const ms = Number(seconds) * 1000 + Number(thousandths)
    // A status outside the five classes is a failure too.
    const index = /[1-4]/.test(digit ?? '') ? Number(digit) - 1 : 4
    tally.classes[index] = (tally.classes[index] ?? 0) + 1
    for (const [i, bound] of BUCKETS.entries()) if (ms <= bound * 1000) tally.buckets[i] = (tally.buckets[i] ?? 0) + 1
    tally.count++
    tally.ms += ms
  }

  /** Also forgets the routes that are gone. */
  families(routes: RouteLabels[]): Family[] {
    const known = new Map(routes.map((labels) => [`${labels.host} ${labels.path}`, labels]))
    for (const key of this.tallies.keys()) if (!known.has(key)) this.tallies.delete(key)
    const counted = [...this.tallies].map(([key, tally]) => ({ labels: known.get(key) ?? {}, ...tally }))
    return [
      {
        name: 'socket_gen_requests_total',
        type: 'counter',
        help: 'Requests that the proxy has answered.',
        samples: counted.flatMap(({ labels, classes }) =>
          CLASSES.map((status, i) => ({ labels: { ...labels, status }, value: classes[i] ?? 0 })),
        ),
      },
      {
        name: 'socket_gen_request_duration_seconds',
        type: 'histogram',
        help: 'The time from the first byte of a request to the last of its answer.',
        samples: counted.flatMap(({ labels, buckets, count, ms }) => [
          ...BUCKETS.map((bound, i) => ({
            suffix: '_bucket',
            labels: { ...labels, le: String(bound) },
            value: buckets[i] ?? 0,
          })),
          { suffix: '_bucket', labels: { ...labels, le: '+Inf' }, value: count },
          { suffix: '_sum', labels, value: ms / 1000 },
          { suffix: '_count', labels, value: count },
        ]),
      },
    ]
  }
}
