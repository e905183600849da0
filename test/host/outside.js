// The world beyond the disposable host: a further network namespace inside it, and a name server for it.
// Nothing here is routed any further, so no packet of a test leaves the disposable host.
import { eventually, root } from './harness.js'

/** The addresses of the outside. */
export const INTERNET = '203.0.113.10'
export const INTERNET6 = '2001:db8:113::10'
export const LAN = '10.99.0.10'

/** The host's own address on each of those networks. */
export const HOST = { internet: '203.0.113.1', internet6: '2001:db8:113::1', lan: '10.99.0.1' }

/** The strings of big.example.com's TXT record, which is too large for a UDP answer. */
export const BIG_TXT = [...'abcdefghij'].map((letter) => letter.repeat(250))

const RECORDS = [
  ...['api.example.com', 'cdn.example.com', 'other.example.org'].map((name) => `--host-record=${name},${INTERNET}`),
  `--host-record=six.example.com,${INTERNET6}`,
  ...['nas.example.com', 'nas.lan'].map((name) => `--host-record=${name},${LAN}`),
  '--mx-host=example.com,mail.example.com,10',
  '--txt-record=example.com,v=spf1 -all',
  '--srv-host=_imaps._tcp.example.com,mail.example.com,993,0,1',
  `--txt-record=big.example.com,${BIG_TXT.join(',')}`,
]

const QUERY_LOG = '/run/outside-queries.log'
const IN_OUTSIDE = ['ip', 'netns', 'exec', 'outside']
const WEB = `for (const port of [80, 8000]) require('http').createServer((_, response) => response.end('outside')).listen(port)`

async function startUnit(name, argv) {
  const flags = ['--quiet', '--collect', '--expand-environment=no', `--unit=outside-${name}`, '--slice=outside']
  const { status, stderr } = await root.run(['systemd-run', ...flags, '--', ...argv])
  if (status !== 0) throw new Error(`outside-${name} did not start\n${stderr}`)
}

/** Runs a command outside, as a client of the host. Never throws for an exit status. */
export const runOutside = (argv, options) => root.run([...IN_OUTSIDE, ...argv], options)

/** Starts a server outside, waits until it listens on the TCP port, and returns a function that stops it. */
export async function serveOutside(port, argv) {
  await startUnit(port, [...IN_OUTSIDE, ...argv])
  await eventually(async () => (await runOutside(['ss', '-Hltn', `sport = :${port}`])).stdout !== '')
  return () => root.sh(`systemctl stop outside-${port}`)
}

/** Every question that the name server has been asked, oldest first, as `{ type: 'A', name: 'api.example.com' }`. */
export async function queries() {
  const log = await root.sh(`cat ${QUERY_LOG}`)
  return [...log.matchAll(/ query\[(.+?)\] (\S+) from /g)].map(([, type, name]) => ({ type, name }))
}

/** Makes the outside, with a web server that answers "outside" on ports 80 and 8000 of each address. */
export async function startOutside() {
  await stopOutside()
  await root.sh(`
    ip netns add outside
    ip link add outside type veth peer name eth0 netns outside
    ip address add ${HOST.internet}/24 dev outside
    ip address add ${HOST.lan}/24 dev outside
    ip address add ${HOST.internet6}/64 dev outside nodad
    ip -n outside address add ${INTERNET}/24 dev eth0
    ip -n outside address add ${LAN}/24 dev eth0
    ip -n outside address add ${INTERNET6}/64 dev eth0 nodad
    ip link set outside up
    ip -n outside link set eth0 up
    ip -n outside link set lo up`)
  await startUnit('dns', [
    ...['dnsmasq', '--keep-in-foreground', '--conf-file=/dev/null', '--pid-file', '--user=root'],
    ...['--listen-address=127.0.0.1', '--bind-interfaces', '--log-queries', `--log-facility=${QUERY_LOG}`],
    // With no upstream, every name without a record is NXDOMAIN.
    ...['--no-resolv', '--no-hosts', '--local=/#/', '--local-ttl=60', ...RECORDS],
  ])
  await serveOutside(8000, ['node', '-e', WEB])
  await eventually(async () => (await root.sh(`ss -Hltn 'src 127.0.0.1:53'`)) !== '')
}

/** Stops every server outside and removes the namespace. It does nothing if there is none. */
export async function stopOutside() {
  await root.sh(`
    systemctl stop outside.slice
    [ ! -e /sys/class/net/outside ] || ip link delete outside
    [ ! -e /run/netns/outside ] || ip netns delete outside
    rm -f ${QUERY_LOG}`)
}
