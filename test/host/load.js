// Keeps requests going while something happens. A POST is never sent twice, and a slow one is always in flight.
import { expect } from 'vitest'
import { eventually, user } from './harness.js'

const LOAD = `
const { request } = require('http'), { existsSync, writeFileSync } = require('fs')
const [stop, ...hosts] = process.argv.slice(2), deadline = Date.now() + 150000
const result = { sent: 0, failed: [] }
const ask = (host, method, path) => new Promise((resolve) => {
  const port = host.split(':')[1] ?? 8080
  const done = (outcome) => (outcome === 200 || result.failed.push(method + ' ' + host + ' ' + outcome), result.sent++, resolve())
  request({ host: '127.0.0.1', port, method, path, headers: { host }, agent: false }, (response) =>
    response.resume().on('close', () => done(response.complete ? response.statusCode : 'cut'))
  ).on('error', (error) => done(error.code)).end(method === 'POST' ? 'x'.repeat(2000) : undefined)
})
const client = async (...args) => {
  while (!existsSync(stop) && Date.now() < deadline) await ask(...args).then(() => new Promise((r) => setTimeout(r, 20)))
}
writeFileSync(stop + '.ready', '')
Promise.all(hosts.flatMap((host) => [client(host, 'GET', '/'), client(host, 'POST', '/'), client(host, 'POST', '/slow?ms=400')]))
  .then(() => console.log(JSON.stringify(result)))
`

/** Each of `hosts` is a name at the proxy, or NAME:PORT for another port of the machine. */
export async function losesNoRequest(stack, hosts, action) {
  const stop = `${stack.dir}/stop`
  await user.sh(`rm -f ${stop} ${stop}.ready`)
  const load = user.sh(`node - ${stop} ${hosts.join(' ')}`, { input: LOAD })
  await eventually(() => user.sh(`test -e ${stop}.ready`))
  try {
    await action()
  } finally {
    await user.write(stop, '')
  }
  const { sent, failed } = JSON.parse(await load)
  expect(failed).toEqual([])
  expect(sent).toBeGreaterThan(hosts.length * 3)
}
