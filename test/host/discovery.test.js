// The watcher on a real host: what appears on disk, and what the proxy and systemd then do.
import { readFileSync } from 'node:fs'
import { afterAll, afterEach, beforeAll, describe, expect, it, onTestFinished } from 'vitest'
import { firstOrAll } from './extent.js'
import { eventually, reboot, root, user } from './harness.js'
import { app, stackOf } from './stacks.js'

const source = (path) => readFileSync(new URL(path, import.meta.url), 'utf8')

/** A stack, with the means to run servers beside it and to see what the proxy makes of them. */
function watched(account, name) {
  const stack = stackOf(account, name)
  const scope = account === root ? 'system' : 'user'
  const servers = new Set()

  const self = {
    ...stack,
    dropInDir: `${account.runtimeDir}/systemd/${scope}`,

    /** Starts images/app outside any container, on a socket path or a loopback port. */
    async serve(label, address) {
      const onPort = typeof address === 'number'
      await account.write(`${stack.dir}/app.mjs`, source('images/app/files/app.js'))
      servers.add(`server-${label}`)
      await account.sh(`
        ${onPort ? '' : `mkdir -p "$(dirname ${address})"`}
        systemd-run --${scope} --quiet --collect --unit=server-${label} \
          -E NAME=${label} -E ${onPort ? 'PORT' : 'SOCKET'}=${address} node ${stack.dir}/app.mjs`)
      await eventually(() => account.sh(onPort ? `ss -Hltn 'sport = :${address}' | grep .` : `test -S ${address}`))
    },

    /** Each leaves its socket behind. */
    async stopServers() {
      if (servers.size > 0) await account.systemctl('stop', ...servers)
      servers.clear()
    },

    /** The name of the server that answers, or else the status. */
    async answer(host, options) {
      const { status, body } = await account.get(host, options)
      return status === 200 ? JSON.parse(body).name : status
    },

    answers: (host, expected, options) => expect.poll(() => self.answer(host, options)).toBe(expected),

    async logs(pattern) {
      const journal = `journalctl --${scope === 'user' ? 'user-unit' : 'unit'}=${name}-watch --boot --output=cat`
      await expect.poll(() => account.sh(journal)).toMatch(pattern)
    },

    property: async (key, ...unit) => (await account.systemctl('show', '--value', '-p', key, ...unit)).stdout.trim(),

    dropIns: async () => (await account.sh(`ls ${self.dropInDir} | grep ^${name}- || true`)).split('\n').slice(0, -1),

    bridges: () => account.sh(`systemctl --${scope} list-units --all --no-legend --plain '${name}-tcp@*'`),

    async remove() {
      await self.stopServers()
      await stack.remove()
    },
  }
  return self
}

describe.each(
  firstOrAll([
    ['an ordinary user', user],
    ['root', root],
  ]),
)('discovery, as %s', (_, account) => {
  const stack = watched(account, 'found')
  const { socketsDir: sockets, serve, answer, answers, logs } = stack
  const extra = `${stack.dir}/not/yet`
  const asUser = account === user
  // A discovery path may be open to others, so there the server has to admit a root stack's proxy itself.
  const serveOpenly = (label, path) => serve(label, path).then(() => account.sh(`chmod 666 ${path}`))

  beforeAll(async () => {
    // Like the public images, this one closes /root, under which root's discovery path lies.
    await account.sh(`
      podman run --quiet --network=none --name=closed docker.io/library/nginx:stable-alpine sh -c 'mkdir -p /root; chmod 700 /root'
      podman commit --quiet closed localhost/closed && podman rm closed`)
    await stack.up({
      proxy: { image: 'localhost/closed' },
      discovery: { paths: [extra], trusted: ['one.test', 'two.test'] },
      services: { web: app('web.test', { environment: { NAME: 'web' } }) },
    })
  })
  afterAll(() => stack.remove().then(() => account.sh('podman rmi localhost/closed')))
  afterEach(async () => {
    await stack.stopServers()
    await account.sh(`rm -rf ${sockets}/* ${extra}/*`)
    await account.systemctl('start', 'found-watch')
    // Once the watcher has routed and unrouted one more host, it has caught up with all that came before.
    await account.write(`${sockets}/last.test/host.yml`, '')
    await eventually(async () => (await answer('last.test')) === 503)
    await account.sh(`rm -r ${sockets}/last.test`)
    await eventually(async () => (await answer('last.test')) === 404)
  })

  it('routes a socket made by hand, and unroutes it', async () => {
    expect(await answer('hand.test')).toBe(404)
    await serve('hand', `${sockets}/hand.test/http.sock`)
    await answers('hand.test', 'hand')
    await account.sh(`rm ${sockets}/hand.test/http.sock`)
    await answers('hand.test', 404)
  })

  it('answers 502 for a host whose server has died, and 503 for one with no socket', async () => {
    await serve('dead', `${sockets}/dead.test/http.sock`)
    await answers('dead.test', 'dead')
    await stack.stopServers()
    expect(await answer('dead.test')).toBe(502)
    await account.write(`${sockets}/empty.test/host.yml`, '')
    await answers('empty.test', 503)
  })

  it('carries a WebSocket, and keeps it open through a reload', async () => {
    await serve('ws', `${sockets}/ws.test/http.sock`)
    await answers('ws.test', 'ws')
    const client = `
      import { once } from 'node:events'
      import { mkdirSync, writeFileSync } from 'node:fs'
      import { get } from 'node:http'
      const ask = (headers) => get({ host: '127.0.0.1', port: 8080, headers, agent: false })
      const headers = { host: 'ws.test', connection: 'Upgrade', upgrade: 'websocket', 'sec-websocket-key': 'a2V5' }
      const [, socket] = await once(ask(headers), 'upgrade')
      async function echo(word) {
        socket.write(Buffer.from([0x81, 0x80 | word.length, 0, 0, 0, 0, ...Buffer.from(word)]))
        console.log(String((await once(socket, 'data'))[0].subarray(2)))
      }
      await echo('before')
      mkdirSync('${sockets}/new.test')
      writeFileSync('${sockets}/new.test/host.yml', '')
      while ((await once(ask({ host: 'new.test' }), 'response'))[0].statusCode !== 503);
      await echo('after')
      process.exit()`
    expect(await account.sh('timeout 30 node --input-type=module', { input: client })).toBe('before\nafter\n')
  })

  it('reaches a TCP host through a drop-in, which follows its target and goes with it', async () => {
    await Promise.all([serve('first', 3001), serve('second', 3002)])
    await account.write(`${sockets}/one.test/host`, '127.0.0.1:3001\n')
    await answers('one.test', 'first')
    expect(await stack.dropIns()).toEqual(['found-tcp@one.test.service.d', 'found-tcp@one.test.socket.d'])

    await account.write(`${sockets}/one.test/host`, '127.0.0.1:3003\n')
    await answers('one.test', 502)
    await account.write(`${sockets}/one.test/host`, '127.0.0.1:3002\n')
    await answers('one.test', 'second')

    await account.sh(`rm -r ${sockets}/one.test`)
    await answers('one.test', 404)
    expect(await stack.dropIns()).toEqual([])
    await expect.poll(stack.bridges).toBe('')
  })

  it('serves a host on one more port for as long as its host.yml asks', async () => {
    await serve('one', `${sockets}/one.test/http.sock`)
    await account.write(`${sockets}/one.test/host.yml`, 'listen: 8181')
    await answers('one.test', 'one', { port: 8181 })
    expect(await answer('one.test')).toBe('one')
    expect(await answer('web.test')).toBe('web')
    expect(await answer('web.test', { port: 8181 })).toBe(404)

    await account.sh(`rm ${sockets}/one.test/host.yml`)
    await answers('one.test', 0, { port: 8181 })
    await answers('one.test', 'one')
    expect(await stack.dropIns()).toEqual([])
  })

  // Unless it is told otherwise, systemd fails a unit at its sixth start in ten seconds.
  it('follows a port that changes many times in a row, and fails no unit', async () => {
    await serve('one', `${sockets}/one.test/http.sock`)
    for (let port = 8181; port < 8193; port++) {
      await account.write(`${sockets}/one.test/host.yml`, `listen: ${port}`)
      await answers('one.test', 'one', { port })
    }
    expect(await answer('web.test')).toBe('web')
    expect(await account.sh('journalctl --boot --output=cat')).not.toMatch(/found-.*repeated too quickly/)
  })

  it('follows a TCP host that moves many times in a row', async () => {
    await Promise.all([serve('3001', 3001), serve('3002', 3002)])
    for (let i = 0; i < 12; i++) {
      const port = `${3001 + (i % 2)}`
      await account.write(`${sockets}/one.test/host`, `127.0.0.1:${port}`)
      await answers('one.test', port)
    }
  })

  it('applies a trusted override.conf, and a broken one costs only its host', async () => {
    await Promise.all(['one', 'two'].map((label) => serve(label, `${sockets}/${label}.test/http.sock`)))
    await account.write(`${sockets}/two.test/override.conf`, 'no_such_directive on;')
    await account.write(`${sockets}/one.test/override.conf`, 'location = /tea { return 418; }')
    await answers('one.test', 418, { path: '/tea' })
    await answers('two.test', 404)
    await logs(/two\.test\/override\.conf: unknown directive/)
    expect(await answer('one.test')).toBe('one')

    await account.systemctl('restart', 'found-proxy.service')
    expect(await answer('web.test')).toBe('web')
    await account.write(`${sockets}/two.test/override.conf`, 'location = /tea { return 410; }')
    await answers('two.test', 410, { path: '/tea' })
  })

  it('finds a discovery path that is made later, and again after it is deleted', async () => {
    for (const label of ['first', 'second']) {
      await serveOpenly(label, `${extra}/late.test/http.sock`)
      await answers('late.test', label)
      await account.sh(`rm -r ${stack.dir}/not`)
      await answers('late.test', 404)
      await account.systemctl('restart', 'found-proxy.service')
    }
    await account.sh(`mkdir -p ${extra}`)
  })

  it("finds the stack's own directory after it is deleted and made again", async () => {
    for (const label of ['first', 'second']) {
      await account.sh(`rm -r ${sockets}`)
      await serve(label, `${sockets}/again.test/http.sock`)
      await answers('again.test', label)
    }
  })

  it.each([
    ["the stack's own directory", sockets],
    ['a discovery path', extra],
  ])("does not follow a symlink to a neighbour's socket in %s, even with the watcher stopped", async (_, dir) => {
    const labels = ['neighbour', 'file', 'folder']
    for (const label of labels) await serveOpenly(label, `${dir}/${label}.test/http.sock`)
    for (const label of labels) await answers(`${label}.test`, label)
    await account.systemctl('stop', 'found-watch')
    // With their servers gone, the proxy has no open connection to use.
    await account.systemctl('stop', 'server-file', 'server-folder')
    await account.sh(`cd ${dir}
      ln -sf ../neighbour.test/http.sock file.test/http.sock
      rm -r folder.test && ln -s neighbour.test folder.test`)
    expect(await Promise.all(labels.map((label) => answer(`${label}.test`)))).toEqual(['neighbour', 502, 502])

    await account.systemctl('start', 'found-watch')
    await answers('file.test', 404)
    await answers('folder.test', 404)
  })

  it('keeps serving when the watcher is killed, and starts it again', async () => {
    await serve('before', `${sockets}/before.test/http.sock`)
    await answers('before.test', 'before')
    const { 'found-watch.service': watcher, ...others } = await stack.invocations()
    await account.systemctl('kill', '--signal=KILL', 'found-watch')
    expect(await answer('before.test')).toBe('before')
    await serve('after', `${sockets}/after.test/http.sock`)
    await answers('after.test', 'after')
    const restarted = expect.not.stringContaining(watcher)
    await expect.poll(stack.invocations).toEqual({ ...others, 'found-watch.service': restarted })
  })

  it('lets the watcher open no network socket', async () => {
    const probe = `${stack.dir}/probe.cjs`
    await account.write(
      probe,
      `const report = (result) => { fs.writeFileSync(__filename + '.out', result); process.exit() }
       const fs = require('fs')
       require('net').createServer().on('error', (e) => report(e.code)).listen(0, '127.0.0.1', () => report('open'))`,
    )
    expect(await account.sh(`node ${probe}; cat ${probe}.out`)).toBe('open')

    // systemd runs a unit's reload command under the same restrictions as its main one.
    await account.write(`${stack.dropInDir}/found-watch.service.d/probe.conf`, `[Service]\nExecReload=node ${probe}\n`)
    await account.systemctl('daemon-reload')
    await account.systemctl('reload', 'found-watch')
    await account.sh(`rm -r ${stack.dropInDir}/found-watch.service.d`)
    await account.systemctl('daemon-reload')
    expect(await account.sh(`cat ${probe}.out`)).toBe('EAFNOSUPPORT')
  })

  if (asUser) {
    it('reloads systemd only when a drop-in changes', async () => {
      const loadedAt = () => stack.property('UnitsLoadTimestampMonotonic')
      const atFirst = await loadedAt()
      await serve('tcp', 3001)
      await account.write(`${sockets}/one.test/host`, '127.0.0.1:3001')
      await answers('one.test', 'tcp')
      const withDropIn = await loadedAt()
      expect(withDropIn).not.toBe(atFirst)

      await account.sh(`touch ${sockets}/one.test/host`)
      await account.systemctl('restart', 'found-watch')
      await serve('plain', `${sockets}/plain.test/http.sock`)
      await answers('plain.test', 'plain')
      expect(await loadedAt()).toBe(withDropIn)
    })

    it('ignores a port that is in use or forbidden, and harms nobody', async () => {
      const before = await stack.invocations()
      await serve('squatter', 8181)
      await serve('one', `${sockets}/one.test/http.sock`)
      await account.write(`${sockets}/one.test/host.yml`, 'listen: [8181, 81]')
      await logs(/listen: 8181 is ignored: another program/)
      await logs(/listen: 81 is ignored: only root/)
      await answers('one.test', 'one')
      expect(await answer('one.test', { port: 8181 })).toBe('squatter')
      expect(await stack.invocations()).toEqual(before)
    })

    it('ignores what an untrusted directory may not ask for, and says how to allow it', async () => {
      await serve('tcp', 3001)
      await account.write(`${sockets}/tcp.test/host`, '127.0.0.1:3001')
      await account.write(`${sockets}/shy.test/host.yml`, 'aliases: [alias.test]\nlisten: 8181')
      await account.write(`${sockets}/shy.test/override.conf`, 'return 418;')
      await serve('rival', `${sockets}/web.test/http.sock`)
      await serve('shy', `${sockets}/shy.test/http.sock`)
      await answers('shy.test', 'shy')
      expect(await answer('alias.test')).toBe(404)
      expect(await answer('tcp.test')).toBe(404)
      expect(await answer('web.test')).toBe('web')
      expect(await stack.dropIns()).toEqual([])
      for (const what of ['tcp.test/host', 'override.conf', 'aliases', 'listen']) {
        await logs(new RegExp(`${what} is ignored.*discovery\\.trusted`))
      }
    })

    it('still passes on the usual headers when an override adds one', async () => {
      await serve('one', `${sockets}/one.test/http.sock`)
      await account.write(`${sockets}/one.test/override.conf`, 'proxy_set_header X-Flavour mint;')
      const headers = async () => JSON.parse((await account.get('one.test:8080')).body).headers
      await expect.poll(headers).toHaveProperty('x-flavour', 'mint')
      expect(await headers()).toMatchObject({ host: 'one.test:8080', 'x-forwarded-for': '127.0.0.1' })
    })

    it('serves the other hosts when systemd cannot start the bridge of one', async () => {
      await serve('tcp', 3001)
      await account.systemctl('mask', '--runtime', 'found-tcp@one.test.socket')
      try {
        await account.write(`${sockets}/one.test/host`, '127.0.0.1:3001')
        await account.write(`${sockets}/two.test/host`, '127.0.0.1:3001')
        await answers('two.test', 'tcp')
        await logs(/found-tcp@one\.test\.socket did not start/)
      } finally {
        await account.systemctl('unmask', '--runtime', 'found-tcp@one.test.socket')
      }
    })
  } else {
    it('warns of a socket or directory that is closed to the proxy', async () => {
      await serve('closed', `${extra}/closed.test/http.sock`)
      await logs(/may not connect to \S+closed\.test\/http\.sock/)
      await account.sh(`chmod 666 ${extra}/closed.test/http.sock`)
      await answers('closed.test', 'closed')

      await account.sh(`mkdir -m 700 ${extra}/private.test`)
      await serveOpenly('private', `${extra}/private.test/http.sock`)
      await logs(/may not enter \S+private\.test/)
    })

    it("serves a socket in the stack's own directory whatever its server's umask", async () => {
      await account.sh(`mkdir -m 700 ${sockets}/private.test`)
      await serve('private', `${sockets}/private.test/http.sock`)
      await answers('private.test', 'private')
    })
  }
})

describe('a watcher with nothing to watch', () => {
  const stack = watched(user, 'quiet')
  const { socketsDir: sockets, answers } = stack
  const services = { web: app('web.test', { environment: { NAME: 'web' } }) }
  const sleeps = () => expect.poll(() => stack.property('ActiveState', 'quiet-watch.service')).toBe('inactive')

  beforeAll(() => stack.up({ services }))
  afterAll(() => stack.remove())

  it('sleeps, and counts as well and up to date', async () => {
    await sleeps()
    const { rows } = await stack.json('status', '--check')
    expect(rows.find(({ name }) => name === 'watch').state).toBe('asleep')
    expect(await stack.up()).toMatchObject({ started: [], restarted: [] })
    expect(await stack.answer('web.test')).toBe('web')
  })

  it.each(['late.test', 'example.new'])('wakes for %s, and sleeps again when that has gone', async (name) => {
    await sleeps()
    await user.write(`${sockets}/${name}/host.yml`, 'redirect: web.test')
    await answers(name, 308)
    await user.sh(`rm -r ${sockets}/${name}`)
    await answers(name, 404)
    await sleeps()
  })

  it('misses no host that appears as it exits', async () => {
    // The host is made after the watcher's last look, and before systemd has seen the unit end.
    const late = `mkdir ${sockets}/last.test && echo redirect: web.test >${sockets}/last.test/host.yml`
    const dropIns = `${stack.dropInDir}/quiet-watch.service.d`
    await user.write(`${dropIns}/late.conf`, `[Service]\nExecStopPost=-+sh -c '${late}'\n`)
    await user.sh('systemctl --user daemon-reload && systemctl --user start quiet-watch')
    await answers('last.test', 308)
    await user.sh(`rm -r ${dropIns} && systemctl --user daemon-reload && rm -r ${sockets}/last.test`)
    await sleeps()
  })

  it('takes a new route from `up`, and stays stopped once it has been stopped', async () => {
    await sleeps()
    services.web.routes.push('more.test')
    await stack.up({ services })
    expect(await stack.answer('more.test')).toBe('web')
    await user.systemctl('stop', 'quiet-watch.service')
    expect(await stack.property('ActiveState', 'quiet-watch.path')).toBe('inactive')
    expect((await stack.up()).started).toContain('quiet-watch.service')
  })

  // Each change to a guest restarts its front's watcher, and with it the units that wake it.
  it('still wakes after many restarts in a row', async () => {
    await stack.up({ proxy: { https: 8443, tls: 'internal' }, services })
    await user.sh('for i in $(seq 12); do systemctl --user restart quiet-watch; done')
    await sleeps()
    for (const kind of ['path', 'timer'])
      expect(await stack.property('ActiveState', `quiet-watch.${kind}`)).toBe('active')
    await user.write(`${sockets}/after.test/host.yml`, 'redirect: web.test')
    await stack.logs(/Added .*after\.test/)
    await user.sh(`rm -r ${sockets}/after.test`)
  })

  it('is woken by its timer, and issues a certificate that is due', async () => {
    await stack.up({ proxy: { https: 8443, tls: 'internal' }, services })
    await sleeps()
    const issued = `${user.home}/.local/state/socket-gen/quiet/tls/internal/web.test.pem`
    const dropIns = `${stack.dropInDir}/quiet-watch.timer.d`
    onTestFinished(() => user.sh(`rm -r ${dropIns}`))
    await user.write(`${dropIns}/soon.conf`, '[Timer]\nOnCalendar=*:*:0/5\nAccuracySec=1s\n')
    await user.sh(`rm ${issued}; systemctl --user daemon-reload`)
    await expect.poll(async () => (await user.run(['test', '-s', issued])).status).toBe(0)
  })
})

describe('a stack with long names, whose proxy is set up in other ways', () => {
  const stack = watched(user, 'a-stack-whose-name-is-as-long-as-allowed')
  const { serve, answer, answers } = stack
  const host = 'a-tcp-host-with-a-long-name.example.test'
  const discovery = { paths: ['hosts'], trusted: '*' }
  const front = `${stack.dir}/front/http.sock`
  const curl = async (target) => {
    const { stdout } = await user.run(['curl', '--silent', '--globoff', '-H', `Host: ${host}`, ...target.split(' ')])
    return stdout ? JSON.parse(stdout).name : 'closed'
  }

  beforeAll(async () => {
    await serve('tcp', 3001)
    await user.write(`${stack.dir}/hosts/${host}/host`, '127.0.0.1:3001')
    await user.write(`${stack.dir}/hosts/${host}/host.yml`, 'listen: 8181')
  })
  afterAll(() => stack.remove())

  // Each `up` changes the ports of the one before it, beside a port that the watcher has added.
  it.each([
    ['127.0.0.1:8081', ['127.0.0.1:8081'], ['[::1]:8081', '127.0.0.1:8080']],
    ['[::1]:8081', ['[::1]:8081'], ['127.0.0.1:8081']],
    [front, [`--unix-socket ${front} localhost`], ['[::1]:8081']],
    [
      [8080, '127.0.0.1:8081', '[::1]:8081', front],
      ['127.0.0.1:8080', '[::1]:8080', '127.0.0.1:8081', '[::1]:8081', `--unix-socket ${front} localhost`],
      [],
    ],
    [8181, ['[::1]:8181'], ['127.0.0.1:8080', `--unix-socket ${front} localhost`]],
  ])('listens on %j', async (http, open, closed) => {
    await stack.up({ proxy: { http }, discovery })
    for (const target of [...open, '127.0.0.1:8181']) expect(await curl(target), target).toBe('tcp')
    for (const target of closed) expect(await curl(target), target).toBe('closed')
  })

  it('renders proxy.template, and keeps the last good one when `up` is given a bad one', async () => {
    const builtIn = source('../../templates/nginx.conf.hbs')
    const upWith = async (template) => {
      await user.write(`${stack.dir}/own.hbs`, template)
      await stack.write({ proxy: { template: 'own.hbs' }, discovery })
      return stack.run('up')
    }
    expect(await upWith(builtIn.replace('return 404;', 'return 410;'))).toMatchObject({ status: 0 })
    await answers('hand.test', 410)

    const before = await stack.invocations()
    for (const [template, complaint] of [
      [builtIn.replace('return 404;', 'retrun 404;'), /unknown directive "retrun"/],
      ['\n{{#each sites}}{{/if}}', /own\.hbs:2/],
    ]) {
      const { status, stderr } = await upWith(template)
      expect(stderr).toMatch(complaint)
      expect(status).not.toBe(0)
    }
    expect(await stack.invocations()).toEqual(before)
    await serve('hand', `${stack.socketsDir}/hand.test/a.sock`)
    await answers('hand.test', 'hand')
    expect(await answer('other.test')).toBe(410)
  })

  it('brings a TCP host and its port back after a reboot', async () => {
    await stack.up({ discovery })
    await stack.stopServers()
    await reboot()
    await serve('tcp', 3001)
    await answers(host, 'tcp', { port: 8181 })
    await answers(host, 'tcp')
  })

  it('leaves no drop-in, bridge or port after `down`', async () => {
    await stack.up({ discovery })
    await answers(host, 'tcp', { port: 8181 })
    expect(await stack.dropIns()).toHaveLength(4)
    expect(await stack.bridges()).toMatch(/\.service +loaded +active/)

    await stack.json('down')
    expect(await stack.dropIns()).toEqual([])
    expect(await stack.bridges()).toBe('')
    expect(await user.sh(`ss -Hltn 'sport = :8080 or sport = :8181'`)).toBe('')
    expect(await user.sh(`ls ${stack.dir}/hosts/${host}`)).toBe('host\nhost.yml\n')
  })
})
