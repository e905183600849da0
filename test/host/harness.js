// Drives the disposable host from tests. SOCKET_GEN_HOST picks the instance, as it does for host.sh.
import { spawn } from 'node:child_process'
import { setTimeout as sleep } from 'node:timers/promises'
import { fileURLToPath } from 'node:url'
import { environmentOf, INSTANCES } from './instances.js'

const script = fileURLToPath(new URL('host.sh', import.meta.url))

/** Runs host.sh. Never throws for an exit status. */
export function host(args, { input } = {}) {
  return new Promise((resolve, reject) => {
    const child = spawn(script, args, { env: environmentOf(INSTANCES[(process.env.VITEST_POOL_ID ?? 1) - 1]) })
    const output = { stdout: '', stderr: '' }
    for (const stream of ['stdout', 'stderr']) {
      child[stream].setEncoding('utf8').on('data', (text) => (output[stream] += text))
    }
    child.on('error', reject)
    child.on('close', (status) => resolve({ status, ...output }))
    // A command may exit without reading its input.
    child.stdin.on('error', () => {})
    child.stdin.end(input)
  })
}

function checked(what, { status, stdout, stderr }) {
  if (status !== 0) throw new Error(`${what} exited with ${status}\n${stderr}${stdout}`)
  return stdout
}

function curlArguments(hostName, { port = 8080, path = '/', headers = {}, method, body }) {
  const args = ['curl', '--silent', '--globoff', '--path-as-is', '--max-time', '60']
  args.push('--write-out', '%{stderr}%{response_code} %{header_json}')
  for (const [name, value] of Object.entries({ Host: hostName, ...headers })) args.push('--header', `${name}: ${value}`)
  if (method === 'HEAD') args.push('--head', '--output', '/dev/null')
  else if (method) args.push('--request', method)
  if (body !== undefined) args.push('--data-binary', '@-')
  return [...args, `http://127.0.0.1:${port}${path}`]
}

function account({ runFlags, systemctlFlags, home, runtimeDir }) {
  const run = (argv, { input, cwd } = {}) =>
    host(['run', ...runFlags, ...(cwd ? ['env', `--chdir=${cwd}`] : []), ...argv], { input })

  return {
    home,
    runtimeDir,
    run,

    /** Runs a bash script that stops at the first failure, and returns its output untrimmed. */
    async sh(script, options) {
      return checked(script, await run(['bash', '-ec', script], options))
    },

    async write(path, content) {
      const argv = ['sh', '-c', 'mkdir -p -- "$(dirname -- "$1")" && cat >"$1"', 'sh', path]
      checked(`Writing ${path}`, await run(argv, { input: content }))
    },

    /** Like run, it returns the status: is-active and its kin answer with it. */
    systemctl: (...args) => run(['systemctl', ...systemctlFlags, ...args]),

    /** The status is 0 when nothing answers. Header names are in lower case. */
    async get(hostName, options = {}) {
      const { stdout, stderr } = await run(curlArguments(hostName, options), { input: options.body })
      if (!/^\d{3} /.test(stderr)) throw new Error(`curl did not run\n${stderr}`)
      const headers = Object.entries(JSON.parse(stderr.slice(4))).map(([name, values]) => [name, values.join(', ')])
      return { status: Number(stderr.slice(0, 3)), body: stdout, headers: Object.fromEntries(headers) }
    },
  }
}

export const user = account({
  runFlags: [],
  systemctlFlags: ['--user'],
  home: '/home/tester',
  runtimeDir: '/run/user/1000',
})

export const root = account({ runFlags: ['--root'], systemctlFlags: [], home: '/root', runtimeDir: '/run' })

export async function reboot() {
  checked('host.sh reboot', await host(['reboot']))
}

/** Calls `attempt` until it neither throws nor returns false, and returns its result. */
export async function eventually(attempt, { timeout = 20_000, interval = 100 } = {}) {
  const deadline = Date.now() + timeout
  for (;;) {
    try {
      const result = await attempt()
      if (result === false) throw new Error(`Still false after ${timeout} ms: ${attempt}`)
      return result
    } catch (error) {
      if (Date.now() >= deadline) throw error
    }
    await sleep(interval)
  }
}

/** Docker leaves its bridge behind, whose dead route stops pasta in a later file, and a firewall that forwards nothing. */
export const stopDocker = () =>
  root.sh('systemctl stop docker.socket docker containerd; ip link del docker0; iptables -P FORWARD ACCEPT')
