// The user's own programs: --command and --launch.
import { spawn } from 'node:child_process'
import { once } from 'node:events'
import { constants } from 'node:os'
import { codeOf, messageOf, UserError } from '../errors.js'
import { activatedFds } from './activation.js'

type Exit = [status: number | null, signal: NodeJS.Signals | null]

const WITHOUT_SOCKETS = { LISTEN_FDS: undefined, LISTEN_PID: undefined, LISTEN_FDNAMES: undefined, NGINX: undefined }

/** Throws if it fails. */
export async function runCommand([program = '', ...args]: string[], timeout: number): Promise<void> {
  // In a group of its own, so that a hung script's children can be ended with it.
  const child = spawn(program, args, {
    stdio: ['ignore', 'inherit', 'inherit'],
    env: { ...process.env, ...WITHOUT_SOCKETS },
    detached: true,
  })
  let why: string | undefined
  const end = () => child.pid && process.kill(-child.pid, 'SIGKILL')
  const expire = () => {
    why = `took over ${timeout / 1000} s, and was killed. Raise --command-timeout if it needs longer`
    end()
  }
  const timer = timeout > 0 ? setTimeout(expire, timeout) : undefined
  process.once('exit', end)
  try {
    const [status, signal] = (await once(child, 'exit')) as Exit
    if (status !== 0) why ??= signal ? `was killed by ${signal}` : `exited with ${status}`
  } catch (error) {
    why = codeOf(error) === 'ENOENT' ? 'was not found' : `could not be started: ${messageOf(error)}`
  }
  clearTimeout(timer)
  process.off('exit', end)
  if (why) throw new UserError(`The command "${program}" ${why}.`)
}

const PASSED_ON = ['SIGHUP', 'SIGINT', 'SIGQUIT', 'SIGTERM', 'SIGUSR1', 'SIGUSR2', 'SIGWINCH'] as const

/** Runs a program in our stead, with our signals and sockets. Resolves to its exit status, as a shell would give it. */
export async function launch(argv: string[]): Promise<number> {
  const fds = activatedFds()
  // Only the new process knows the pid that LISTEN_PID must hold. nginx looks at NGINX instead.
  const [program = '', ...args] = fds.length > 0 ? ['/bin/sh', '-c', 'LISTEN_PID=$$ exec "$@"', 'sh', ...argv] : argv
  const env = fds.length > 0 ? { NGINX: fds.map((fd) => `${fd};`).join(''), ...process.env } : process.env
  const child = spawn(program, args, { stdio: ['inherit', 'inherit', 'inherit', ...fds], env })
  for (const signal of PASSED_ON) process.on(signal, () => child.kill(signal))
  try {
    const [status, signal] = (await once(child, 'exit')) as Exit
    return status ?? 128 + constants.signals[signal ?? 'SIGKILL']
  } catch (error) {
    process.stderr.write(`--launch could not start "${program}": ${messageOf(error)}\n`)
    return codeOf(error) === 'ENOENT' ? 127 : 126
  }
}
