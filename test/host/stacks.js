// Stacks on the disposable host: write one, bring it up, look inside, and take it away.
import { stringify } from 'yaml'

export const BUSYBOX = 'docker.io/library/busybox'

/** A service that answers with what it was given: see images/app. */
export const app = (host, settings) => ({ image: 'localhost/app', socket: 'activated', routes: [host], ...settings })

/** The same on a TCP port, as an ordinary image is. */
export const tcpApp = (host, settings) => ({ image: 'localhost/app', port: 3000, routes: [host], ...settings })

/** The three kinds of service. */
export const KINDS = {
  activated: app,
  own: (host, settings) =>
    app(host, { socket: '/run/app/s', ...settings, environment: { SOCKET: '/run/app/s', ...settings?.environment } }),
  port: tcpApp,
}

/** A service that does nothing, to be looked into with `exec`. */
export const worker = (settings) => ({ image: BUSYBOX, command: ['sleep', '1d'], stop_signal: 'SIGKILL', ...settings })

/** A small web server, whose page is these words as its shell reads them. */
export const site = (host, words, settings) =>
  worker({
    command: ['sh', '-c', `mkdir /w; echo ${words} >/w/index.html; exec httpd -f -p 80 -h /w`],
    port: 80,
    routes: [host],
    ...settings,
  })

/**
 * A stack in the directory of its name, in the account's home. Nothing happens until a method is called.
 * `defaults` go into every stack file. The usual `settle_time` would add seconds to each update.
 */
export function stackOf(account, name, defaults = { settle_time: '1s' }) {
  const dir = `${account.home}/${name}`
  const socketGen = (...args) => ['socket-gen', ...args, '-f', `${dir}/socket-gen.yml`]

  const stack = {
    name,
    dir,
    socketsDir: `${account.runtimeDir}/socket-gen/${name}/sockets`,

    /** Writes the stack file from everything in it but the name. */
    write: (settings) => account.write(`${dir}/socket-gen.yml`, stringify({ name, ...defaults, ...settings })),

    /** Runs a socket-gen command on the stack. Never throws for an exit status. */
    run: (...args) => account.run(socketGen(...args)),

    /** Runs one that has to succeed, and returns its --json result. */
    async json(...args) {
      const { status, stdout, stderr } = await stack.run(...args, '--json')
      if (status !== 0) throw new Error(`socket-gen ${args.join(' ')} exited with ${status}\n${stderr}${stdout}`)
      return JSON.parse(stdout)
    },

    /** Writes the stack file first, if given settings. */
    async up(settings) {
      if (settings) await stack.write(settings)
      return stack.json('up')
    },

    /** Takes the stack down, and deletes its directory and named volumes too. */
    async remove() {
      await stack.write({})
      await stack.json('down')
      await account.sh(
        `podman volume ls --quiet --filter 'name=^${name}_' | xargs -r podman volume rm --force; rm -rf ${dir}`,
      )
    },

    /** Runs a shell script in a service's container, and returns its output. */
    exec: (service, script) => account.sh(`podman exec --interactive ${name}-${service} sh -e`, { input: script }),

    /** For each running unit, an id that changes when it restarts. Bridges and a watcher that sleeps come and go, so they are left out. */
    async invocations() {
      const { stdout } = await account.systemctl('show', '--property=Id,InvocationID,ActiveState', `${name}-*`)
      const units = stdout.split('\n\n').map((unit) => Object.fromEntries(unit.split('\n').map((l) => l.split('='))))
      const sleeps = (Id) => Id?.startsWith(`${name}-watch.`) && stdout.includes(`Id=${name}-watch.path\n`)
      const running = units.filter(
        ({ Id, ActiveState }) =>
          ActiveState === 'active' && !/-(standby|bridge)(-\d+)?\.service$/.test(Id) && !sleeps(Id),
      )
      return Object.fromEntries(running.map(({ Id, InvocationID }) => [Id, InvocationID]))
    },
  }
  return stack
}
