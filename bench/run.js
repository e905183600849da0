// npm run bench -- [--peer PATH] [--template FILE] [--only PART,...]
import { readFileSync } from 'node:fs'
import { cpus } from 'node:os'
import { resolve } from 'node:path'
import { fileURLToPath } from 'node:url'
import { parseArgs } from 'node:util'
import { discoveryRows } from './discovery.js'
import { run } from './measure.js'

// The tests' harness picks its instance as it loads.
process.env.SOCKET_GEN_HOST = 'bench'
const { INTERNET, serveOutside, startOutside } = await import('../test/host/outside.js')

const SCRIPTS = { 'compose.js': ['compose'], 'stack.js': ['throughput', 'waking', 'discovery'] }
const ON_HOST = [...Object.values(SCRIPTS).flat(), 'gateway']
const { values } = parseArgs({
  options: { peer: { type: 'string' }, template: { type: 'string' }, only: { type: 'string' } },
})
const parts = values.only?.split(',') ?? ['node', ...ON_HOST]
if (parts.some((part) => part !== 'node' && !ON_HOST.includes(part)))
  throw new Error(`--only takes node, ${ON_HOST.join(', ')}.`)

function print({ what, against, unit, ours, baseline, most, least, limit }) {
  const figure = (value) =>
    `${value.toLocaleString('en', { maximumFractionDigits: value < 100 ? 1 : 0 })}${unit.startsWith('/') ? '' : ' '}${unit}`
  const ratio = baseline ? ours / baseline : undefined
  const met = limit ? ours <= limit : most ? ratio <= most : ratio >= least
  const target = limit ? `≤ ${figure(limit)}` : most ? `≤ ${most}×` : least ? `≥ ${least}×` : ''
  const cells = [
    what,
    figure(ours),
    baseline === undefined ? '' : `${figure(baseline)} (${against})`,
    ratio === undefined ? '' : `${ratio.toFixed(2)}×`,
  ]
  console.log(`| ${[...cells, target && (ratio || limit) && !met ? `${target}, missed` : target].join(' | ')} |`)
}

const script = fileURLToPath(new URL('../test/host/host.sh', import.meta.url))
const host = (args, input) => run([script, ...args], { input })
const rowsOf = (...argv) =>
  host(['run', 'node', ...argv])
    .trim()
    .split('\n')
    .map((line) => JSON.parse(line))

// The outside is there for these rows only: the others' podman network has the addresses of its LAN.
async function gatewayRows() {
  await startOutside()
  host(['run', '--root', 'sh', '-c', 'mkdir /run/files && truncate --size=512M /run/files/large'])
  await serveOutside(8001, ['busybox', 'httpd', '-f', '-p', '8001', '-h', '/run/files'])
  return rowsOf('gateway.js', `http://${INTERNET}:8001/large`)
}

async function* hostRows(names) {
  try {
    host(['boot'])
    host(['install'])
    for (const file of ['measure.js', 'gateway.js', ...Object.keys(SCRIPTS)])
      host(['run', 'tee', file], readFileSync(new URL(file, import.meta.url)))
    host(['run', 'tee', 'package.json'], '{ "type": "module" }')
    for (const [file, offered] of Object.entries(SCRIPTS))
      for (const name of offered.filter((each) => names.includes(each))) yield* rowsOf(file, name)
    if (names.includes('gateway')) yield* await gatewayRows()
  } finally {
    host(['remove'])
  }
}

console.log(`${cpus().length} × ${cpus()[0].model}, Node ${process.version}\n`)
console.log('| what | socket-gen | baseline | ratio | target |\n| --- | --- | --- | --- | --- |')
if (parts.includes('node'))
  for await (const row of discoveryRows(values.peer && resolve(values.peer), values.template)) print(row)
const onHost = ON_HOST.filter((part) => parts.includes(part))
if (onHost.length > 0 && process.getuid() !== 0)
  console.log('\nThe other rows use the disposable host, which needs root.')
else if (onHost.length > 0) for await (const row of hostRows(onHost)) print(row)
