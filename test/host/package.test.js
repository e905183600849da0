// Installing socket-gen as its users do. It is among the host tests because it needs the package registry.
import { execFile } from 'node:child_process'
import { mkdtempSync, readFileSync, rmSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { promisify } from 'node:util'
import { expect, it, onTestFinished } from 'vitest'
import { eventually, host, root, user } from './harness.js'
import { app, stackOf } from './stacks.js'

const sh = async (script, cwd) => (await promisify(execFile)('sh', ['-ec', script], { cwd })).stdout

it('installs from a git URL, and renders a new stack', async () => {
  const dir = mkdtempSync(`${tmpdir()}/socket-gen-git-`)
  onTestFinished(() => rmSync(dir, { recursive: true }))
  await sh(`echo {} >package.json; npm install --prefer-offline 'git+file://${process.cwd()}'`, dir)
  await sh('npx --no socket-gen init home; npx --no -- socket-gen render -f home/socket-gen.yml --out out', dir)
  expect(readFileSync(`${dir}/out/home-hello.container`, 'utf8')).toContain('Network=none')
})

it('keeps a stack working while the installed package is replaced by a later one', async () => {
  const stack = stackOf(user, 'upgrade')
  onTestFinished(async () => {
    await host(['install'])
    await stack.remove()
  })
  await stack.up({ services: { one: app('one.test') } })
  const before = await stack.invocations()
  await root.sh(`cd "$(dirname "$(realpath "$(command -v socket-gen)")")/../.."
    cp -a socket-gen later && sed -i 's/"version": *"[^"]*"/"version":"99.0.0"/' later/package.json later/oclif.manifest.json
    rm -r socket-gen && mv later socket-gen`)
  expect((await user.get('one.test')).status).toBe(200)
  await user.write(`${stack.socketsDir}/new.test/host.yml`, 'redirect: one.test')
  await eventually(async () => expect((await user.get('new.test')).status).toBe(308))

  expect((await stack.up()).restarted).toEqual(['upgrade-watch.service'])
  expect(await stack.invocations()).toEqual({ ...before, 'upgrade-watch.service': expect.any(String) })
})
