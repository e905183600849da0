// Programs that take our place: they get our standard streams and signals, and we exit as they do.
import { spawn } from 'node:child_process'
import { once } from 'node:events'
import { constants } from 'node:os'
import { codeOf, messageOf } from '../../errors.js'
import { activatedFds } from './activation.js'

type Exit = [status: number | null, signal: NodeJS.Signals | null]

const PASSED_ON = ['SIGHUP', 'SIGINT', 'SIGQUIT', 'SIGTERM', 'SIGUSR1', 'SIGUSR2', 'SIGWINCH'] as const

/** Resolves to its exit status, as a shell would give it. */
export async function inForeground(argv: string[], env = process.env, fds: number[] = []): Promise<number> {
  const [program = '', ...args] = argv
  const child = spawn(program, args, { stdio: ['inherit', 'inherit', 'inherit', ...fds], env })
  for (const signal of PASSED_ON) process.on(signal, () => child.kill(signal))
  const [status, signal] = (await once(child, 'exit')) as Exit
  return status ?? 128 + constants.signals[signal ?? 'SIGKILL']
}

/** The user's --launch, which gets our sockets too. */
export async function launch(argv: string[]): Promise<number> {
  const fds = activatedFds()
  // Only the new process knows the pid that LISTEN_PID must hold. nginx looks at NGINX instead.
  const [program = '', ...args] = fds.length > 0 ? ['/bin/sh', '-c', 'LISTEN_PID=$$ exec "$@"', 'sh', ...argv] : argv
  const env = fds.length > 0 ? { NGINX: fds.map((fd) => `${fd};`).join(''), ...process.env } : process.env
  try {
    return await inForeground([program, ...args], env, fds)
  } catch (error) {
    process.stderr.write(`--launch could not start "${program}": ${messageOf(error)}\n`)
    return codeOf(error) === 'ENOENT' ? 127 : 126
  }
}
