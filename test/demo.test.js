// "npm run demo" on a machine that has only Node. test/host/demo.test.js has the other two ways.
import { spawn } from 'node:child_process'
import { once } from 'node:events'
import { chmodSync, readdirSync } from 'node:fs'
import { expect, it } from 'vitest'
import { sandbox } from './support/sandbox.js'

function startDemo(...args) {
  const box = sandbox({
    'bin/podman': '#!/bin/sh\necho podman is broken >&2; exit 1',
    // It passes the watcher's check of a config, but cannot be used.
    'bin/nginx': '#!/bin/sh\n[ "$1" = -t ] || { echo nginx is broken >&2; exit 1; }',
  })
  for (const program of ['podman', 'nginx']) chmodSync(box.path(`bin/${program}`), 0o755)
  const env = { HOME: box.dir, TMPDIR: box.dir, PATH: `${box.path('bin')}:${process.env.PATH}` }
  const child = spawn(process.execPath, ['demo/run.js', ...args], { env })
  const demo = { child, output: '', left: () => readdirSync(box.dir).filter((name) => name !== 'bin') }
  for (const stream of [child.stdout, child.stderr]) stream.on('data', (text) => (demo.output += text))
  demo.status = once(child, 'close').then(([status]) => status)
  return demo
}

it('says why it falls back, serves a page through the stand-in, and leaves nothing', async () => {
  const demo = startDemo()
  expect(await demo.status, demo.output).toBe(0)
  expect(demo.output).toMatch(/podman is broken.*nginx is broken.*404.*200\n +Hello from a unix socket.*404/s)
  expect(demo.output).toMatch(/served by the discovery loop and a stand-in proxy\.\n$/)
  expect(demo.left()).toEqual([])
})

it('cleans up after Ctrl-C', async () => {
  const demo = startDemo('stand-in')
  demo.child.stdout.on('data', () => demo.output.includes('$ socket-gen watch') && demo.child.kill('SIGINT'))
  expect(await demo.status).toBe(1)
  expect(demo.output).toContain('The demo was interrupted.')
  expect(demo.left()).toEqual([])
})

it('names its ways when given another', async () => {
  const demo = startDemo('docker')
  expect(await demo.status).toBe(1)
  expect(demo.output).toContain('"docker" is not one of stack, nginx, stand-in.')
})
