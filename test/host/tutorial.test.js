// Follows docs/start/tutorial.md as a reader would. The page's fenced blocks are the script:
//   sh    is run, and has to succeed unless it says "# exits with N"
//   text  is part of what the last command printed
//   yaml  is the stack file
//   diff  is an edit of the stack file
// Only the world around the page is changed: the images are stand-ins, the CA is Pebble, and the domain leads to loopback.
import { readFileSync } from 'node:fs'
import { afterAll, beforeAll, expect, it } from 'vitest'
import { parseDocument } from 'yaml'
import { root, user } from './harness.js'
import { acme, ACME_ROOT, LAB, startPebble, stopPebble } from './pebble.js'
import { stackOf } from './stacks.js'

const DOMAIN = 'feeds.example.com'
const LOWEST_PORT = 'net.ipv4.ip_unprivileged_port_start'
const CURL = `export CURL_HOME=${LAB}`

const page = readFileSync('docs/start/tutorial.md', 'utf8')
const sections = page
  .split(/^## /m)
  .map((text) => ({ heading: text.split('\n')[0], blocks: [...text.matchAll(/^```(\w*)\n(.*?)^```/gms)] }))
  .filter(({ blocks }) => blocks.length > 0)
const images = [...new Set(page.match(/(?<=image: )\S+/g))]
const stack = stackOf(user, 'feeds')
const reader = { cwd: user.home, file: '', printed: '' }

async function save(text) {
  reader.file = text
  const file = parseDocument(text)
  if (file.getIn(['proxy', 'tls']) === 'acme')
    for (const key of ['directory', 'ca']) file.setIn(['proxy', 'acme', key], acme[key])
  await user.write(`${reader.cwd}/socket-gen.yml`, String(file))
}

const ACTIONS = {
  yaml: save,

  diff(diff) {
    const without = (mark) => diff.replace(new RegExp(`^[${mark}].*\n`, 'gm'), '').replace(/^./gm, '')
    expect(reader.file.split(without('+')), `This edit must fit in one place:\n${diff}`).toHaveLength(2)
    return save(reader.file.replace(without('+'), () => without('-')))
  },

  async sh(script) {
    // The host has no sudo.
    if (script.includes('sudo ')) return root.sh(script.replaceAll('sudo ', ''))
    const argv = ['bash', '-ec', `${CURL}; trap 'pwd >&3' EXIT; exec 3>&2 2>&1\n${script}`]
    const { status, stdout, stderr } = await user.run(argv, { cwd: reader.cwd })
    expect(status, script + stdout).toBe(Number(/# exits with (\d+)/.exec(script)?.[1] ?? 0))
    Object.assign(reader, { cwd: stderr.trim(), printed: stdout })
  },

  text: (text) => expect(reader.printed).toContain(text.trim()),
}

const followed = []
async function follow(heading) {
  followed.push(heading)
  for (const [, kind, text] of sections.find((section) => section.heading === heading).blocks) await ACTIONS[kind](text)
}

const curl = (flags) => user.sh(`${CURL}; curl -sS ${flags}`)
const inspect = async (service, field) => (await user.sh(`podman inspect -f '{{.${field}}}' feeds-${service}`)).trim()
const certificate = async () =>
  /-----BEGIN.*?-----END/s.exec(await curl(`-o /dev/null -w '%{certs}' https://${DOMAIN}/`))[0]

let lowestPort
beforeAll(async () => {
  lowestPort = (await root.sh(`sysctl -n ${LOWEST_PORT}`)).trim()
  await startPebble({ httpPort: 80 })
  const settings = [`cacert = ${ACME_ROOT}`, ...[80, 443].map((port) => `resolve = ${DOMAIN}:${port}:127.0.0.1`)]
  await user.write(`${LAB}/.curlrc`, `${settings.join('\n')}\n`)
  // The label makes each tag an image of its own, as a new release is.
  for (const image of images)
    await user.sh(`podman build --quiet --pull=never --tag ${image} -`, {
      input: `FROM ${image.replace(/:.*/, '')}\nLABEL stands-for=${image}\n`,
    })
})

afterAll(async () => {
  await stack.remove()
  // `down` keeps the certificate, and the next Pebble has another root.
  await user.sh(`rm -rf feeds.tar .local/state/socket-gen/feeds; podman rmi --ignore ${images.join(' ')}`)
  await root.sh(`rm -f /etc/sysctl.d/50-socket-gen.conf; sysctl ${LOWEST_PORT}=${lowestPort}`)
  await stopPebble()
})

it('runs the app, which writes to its database', async () => {
  await follow('Run the app and its database')
  expect(await stack.exec('db', `psql -U miniflux -Atc 'select title from categories'`)).toContain('Science')
  expect((await stack.run('status', '--check')).status).toBe(0)
})

it('moves it to a domain, and leaves the database running', async () => {
  const database = await inspect('db', 'Id')
  await follow('Give it a domain')
  expect(await inspect('db', 'Id')).toBe(database)
})

it('gets a certificate, and redirects to HTTPS', async () => {
  await follow('Turn on TLS')
  expect(await user.get(DOMAIN, { port: 80 })).toMatchObject({
    status: 308,
    headers: { location: `https://${DOMAIN}/` },
  })
})

it('updates the app, and fails no request meanwhile', async () => {
  const before = await inspect('reader', 'Image')
  const statuses = new Set()
  let updating = true
  const update = follow('Update the app').finally(() => (updating = false))
  const ask = async () => {
    while (updating) statuses.add(await curl(`-o /dev/null -w '%{response_code}' https://${DOMAIN}/healthcheck`))
  }
  await Promise.all([update, ask()])
  expect([...statuses]).toEqual(['200'])
  expect(await inspect('reader', 'Image')).not.toBe(before)
})

it('rolls back an update that fails', async () => {
  const before = await inspect('reader', 'Image')
  await follow('Survive a failed update')
  expect(await inspect('reader', 'Image')).toBe(before)
  expect(await inspect('reader', 'Config.Env')).toContain('@db/miniflux?')
})

it('backs up the database without stopping it', async () => {
  const database = await inspect('db', 'Id')
  await follow('Back up')
  expect(await inspect('db', 'Id')).toBe(database)
})

it('restores the data, and serves it with the same certificate', async () => {
  const before = await certificate()
  await follow('Restore')
  expect(await certificate()).toBe(before)
  expect((await stack.run('status', '--check')).status).toBe(0)
})

it('has followed the whole page', () => {
  expect(followed).toEqual(sections.map(({ heading }) => heading))
})
