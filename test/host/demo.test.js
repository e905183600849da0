// The two ways of "npm run demo" that need more than Node. test/demo.test.js has the third.
import { readdirSync, readFileSync } from 'node:fs'
import { afterAll, beforeAll, expect, it } from 'vitest'
import { user } from './harness.js'
import { app, stackOf } from './stacks.js'

const dir = `${user.home}/checkout`
const theirs = stackOf(user, 'demo')
const demo = `env TMPDIR=/tmp/tour node ${dir}/demo/run.js`

const traces = () =>
  user.sh(`
    ls /tmp/tour
    podman ps --all --format '{{.Names}}' | grep -E 'demo-[0-9a-f]{6}' || true
    systemctl --user list-units --all --no-legend 'demo-*' | grep -E 'demo-[0-9a-f]{6}' || true
    find .config .local/state ${user.runtimeDir}/{systemd,socket-gen} ! -readable -prune -o -regextype egrep -regex '.*/demo-[0-9a-f]{6}[^/]*' -print
    pgrep -af '/tmp/tour/s[g]-|watch -f dem[o]-' || true`)

beforeAll(async () => {
  for (const file of readdirSync('demo')) await user.write(`${dir}/demo/${file}`, readFileSync(`demo/${file}`))
  await user.sh(`mkdir /tmp/tour; ln -s /usr/local/lib/node_modules/socket-gen/{bin,dist,package.json} ${dir}`)
  await theirs.up({ services: { web: app('web.test') } })
})
afterAll(async () => {
  await theirs.remove()
  await user.sh(`rm -rf ${dir} /tmp/tour`)
})

it("serves a page from a real stack, and leaves the account's own as it was", async () => {
  const before = await theirs.invocations()
  const output = await user.sh(demo)
  expect(output).toContain('<h1>Hello from socket-gen</h1>')
  expect(output).toContain('served by a real stack')
  expect(await traces()).toBe('')
  expect(await theirs.invocations()).toEqual(before)
  expect((await user.get('web.test')).status).toBe(200)
})

it('cleans up after Ctrl-C in the middle of "up"', async () => {
  const output = await user.sh(`
    ${demo} 2>&1 &
    timeout 60 sh -c 'until ls .config/containers/systemd/demo-*-hello.container; do sleep 0.05; done' >/dev/null 2>&1
    kill -INT $!; sleep 0.2; kill -INT $!; wait $! || echo "status $?"`)
  expect(output).toMatch(/The demo was interrupted\.\nstatus 1\n$/)
  expect(await traces()).toBe('')
})

it('falls back to nginx, and says why, if the image cannot be had', async () => {
  await user.write(`${dir}/offline/podman`, '#!/bin/sh\n[ "$1" != pull ] || { echo no route >&2; exit 125; }\n')
  const output = await user.sh(`chmod +x ${dir}/offline/podman; PATH=${dir}/offline:$PATH ${demo}`)
  expect(output).toMatch(/cannot be pulled\.\nno route.*Hello from a unix socket.*served by nginx/s)
  expect(await traces()).toBe('')
})
