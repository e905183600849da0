// For tests that install this checkout over a release.
import { expect } from 'vitest'
import { eventually, host } from './harness.js'

/** Installs a commit, or else this checkout. */
export async function install(...commit) {
  const { status, stderr } = await host(['install', ...commit])
  if (status !== 0) throw new Error(stderr)
}

// A POST is never sent twice, and a slow one is in flight whenever something restarts.
const LOAD = `
const { existsSync, readFileSync, writeFileSync } = require('fs')
const [dir, ...origins] = process.argv.slice(2), deadline = Date.now() + 170000
const ca = existsSync(dir + '/ca.crt') ? readFileSync(dir + '/ca.crt') : undefined
const result = { sent: 0, failed: [] }
const ask = (url, method) => new Promise((resolve) => {
  const done = (outcome) => (outcome === 200 || result.failed.push(method + ' ' + url + ' ' + outcome), result.sent++, resolve())
  const { protocol, port, hostname, pathname, search } = new URL(url)
  const options = { host: '127.0.0.1', port, method, path: pathname + search, headers: { host: hostname }, ca, agent: false }
  require(protocol.slice(0, -1)).request(options, (response) =>
    response.resume().on('close', () => done(response.complete ? response.statusCode : 'cut'))
  ).on('error', (error) => done(error.code)).end(method === 'POST' ? 'x'.repeat(2000) : undefined)
})
const client = async (...args) => {
  while (!existsSync(dir + '/stop') && Date.now() < deadline) await ask(...args).then(() => new Promise((r) => setTimeout(r, 50)))
}
Promise.all(origins.map((origin) => ask(origin, 'GET')))
  .then(() => writeFileSync(dir + '/loading', ''))
  .then(() => Promise.all(origins.flatMap((origin) => [client(origin, 'GET'), client(origin + '/slow?ms=400', 'POST')])))
  .then(() => console.log(JSON.stringify(result)))
`

/** Keeps requests going to each origin, and returns what `action` does. HTTPS trusts ca.crt in the stack's directory. */
export async function underLoad(account, { dir }, origins, action) {
  await account.sh(`rm -f ${dir}/stop ${dir}/loading`)
  const load = account.sh(`node - ${dir} ${origins.join(' ')}`, { input: LOAD })
  let result
  try {
    await eventually(() => account.sh(`test -e ${dir}/loading`))
    result = await action()
  } finally {
    await account.write(`${dir}/stop`, '')
  }
  const { sent, failed } = JSON.parse(await load)
  expect(failed).toEqual([])
  expect(sent).toBeGreaterThanOrEqual(origins.length * 3)
  return result
}
