// Installing socket-gen as its users do. It is among the host tests because it needs the package registry.
import { execFile } from 'node:child_process'
import { mkdtempSync, readFileSync, rmSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { promisify } from 'node:util'
import { afterAll, beforeAll, expect, it, onTestFinished } from 'vitest'
import { eventually, host, root, user } from './harness.js'
import { app, stackOf } from './stacks.js'

const scratch = mkdtempSync(`${tmpdir()}/socket-gen-git-`)
const url = `git+file://${scratch}/repository`

// What `npm run` put in the environment would lend an install this checkout's tools and settings.
const env = Object.fromEntries(Object.entries(process.env).filter(([name]) => !/^npm_(?!config_registry)/.test(name)))
const sh = async (script, cwd) => (await promisify(execFile)('sh', ['-ec', script], { cwd, env })).stdout

/** As on a machine with no compiler and no python. git's own scripts need the last few. */
const TOOLS = 'node npm git sh basename sed uname'
const npm = (args, cwd) => sh(`umask 022; PATH=${scratch}/tools; npm --prefer-offline ${args}`, cwd)

beforeAll(async () => {
  // The working tree as it is, committed or not.
  await sh(`git init --quiet ${scratch}/repository
    export GIT_DIR=${scratch}/repository/.git GIT_WORK_TREE="$PWD"
    git add --all
    git -c user.name=test -c user.email=test@example.com -c commit.gpgsign=false commit --quiet --message test
    mkdir ${scratch}/tools ${scratch}/project
    for tool in ${TOOLS}; do ln -s "$(command -v $tool)" ${scratch}/tools/; done`)
})
afterAll(() => rmSync(scratch, { recursive: true }))

it('installs from a git URL into a project, and renders a new stack', async () => {
  const dir = `${scratch}/project`
  await sh('echo {} >package.json', dir)
  await npm(`install ${url}`, dir)
  await sh('npx --no socket-gen init home; npx --no -- socket-gen render -f home/socket-gen.yml --out out', dir)
  expect(readFileSync(`${dir}/out/home-hello.container`, 'utf8')).toContain('Network=none')
}, 400_000)

it('installs globally from a git URL, serves a page, and routes to a dropped socket', async () => {
  const stack = stackOf(user, 'fresh')
  onTestFinished(async () => {
    await user.systemctl('stop', 'dropped')
    await host(['install'])
    await stack.remove()
  })
  await root.sh('rm -r /usr/local/lib/node_modules/socket-gen /usr/local/bin/socket-gen')
  // npm runs outside, as the host has no network.
  await npm(`install --global --prefix '${(await host(['path'])).stdout.trim()}/usr/local' ${url}`, scratch)

  await user.sh('socket-gen init fresh && cd fresh && socket-gen up')
  expect(await user.get('hello.localhost')).toMatchObject({
    status: 200,
    body: readFileSync('templates/init/hello/public/index.html', 'utf8'),
  })

  await user.sh(`mkdir ${stack.socketsDir}/dropped.test
    systemd-run --user --collect --unit dropped node -e "require('http').createServer((_, r) => r.end('dropped')).listen('${stack.socketsDir}/dropped.test/http.sock')"`)
  await eventually(async () => expect((await user.get('dropped.test')).body).toBe('dropped'))
}, 400_000)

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
  expect(await stack.invocations()).toEqual(before)
})
