import { spawn, type StdioOptions } from 'node:child_process'
import { codeOf, UserError } from '../../errors.js'

export interface Result {
  /** 127 if the program is not installed, as in a shell. */
  status: number
  stdout: string
  stderr: string
}

export interface Options {
  input?: string | Buffer
  env?: NodeJS.ProcessEnv
  stdio?: StdioOptions
  cwd?: string
  /** In milliseconds. With none, or 0, the program may take any time. */
  timeout?: number
  /** For a user's script: the time limit and our own exit end its children too, and what it leaves running is not waited for. */
  ownGroup?: boolean
}

/** How a program ended, for a caller that words its own message. */
export interface Ending {
  status: number | null
  signal: NodeJS.Signals | null
  timedOut: boolean
  /** Why it could not be started. */
  error?: Error
  stdout: string
  stderr: string
}

/** A script may write errors without end, and only the last ones are ever shown. */
const KEPT_ERRORS = 2 ** 20
/** How long a failed script's last words are waited for, since something that it left running may hold the pipe open. */
const DRAIN_MS = 200

/** Runs a program with no shell. Every time limit on a program is enforced here. */
export function execute([program = '', ...args]: readonly string[], options: Options = {}): Promise<Ending> {
  const { input, env, stdio, cwd, timeout, ownGroup } = options
  return new Promise((resolve) => {
    const child = spawn(program, args, { env: { ...process.env, ...env }, stdio, cwd, detached: ownGroup })
    const seen = { stdout: '', stderr: '', timedOut: false }
    const kill = () => {
      try {
        if (ownGroup && child.pid) process.kill(-child.pid, 'SIGKILL')
        else child.kill('SIGKILL')
      } catch {
        // It has gone already, or has become another user's.
        finish()
      }
    }
    const expire = () => {
      seen.timedOut = true
      kill()
    }
    // spawn's own timeout outlives a program that is not installed, and keeps this process waiting.
    const timer = timeout ? setTimeout(expire, timeout).unref() : undefined
    const finish = (error?: Error) => {
      clearTimeout(timer)
      process.off('exit', kill)
      child.stderr?.destroy()
      resolve({ status: child.exitCode, signal: child.signalCode, error, ...seen })
    }
    child.stdout?.setEncoding('utf8').on('data', (text: string) => (seen.stdout += text))
    child.stderr
      ?.setEncoding('utf8')
      .on('data', (text: string) => (seen.stderr = (seen.stderr + text).slice(-KEPT_ERRORS)))
    child.on('error', finish).on('close', () => finish())
    if (ownGroup) {
      process.once('exit', kill)
      child.on('exit', (status) => (status === 0 ? finish() : setTimeout(finish, DRAIN_MS).unref()))
    }
    // A program may exit without reading its input.
    child.stdin?.on('error', () => {}).end(input)
  })
}

/** The same, with the status that a shell would give. A failure is a result, not an exception. */
export async function run(argv: readonly string[], options?: Options): Promise<Result> {
  const { status, signal, error, stdout, stderr } = await execute(argv, options)
  if (codeOf(error) === 'ENOENT') return { status: 127, stdout: '', stderr: `${argv[0]} is not installed.` }
  if (error) return { status: 126, stdout: '', stderr: error.message }
  return { status: status ?? 128, stdout, stderr: stderr + (signal ? `Killed by ${signal}.` : '') }
}

export const succeeds = async (argv: readonly string[]): Promise<boolean> => (await run(argv)).status === 0

/** Resolves to a program's output, and throws if it fails. */
export async function output(argv: readonly string[], options?: Options): Promise<string> {
  const { status, stdout, stderr } = await run(argv, options)
  if (status !== 0) throw new UserError(`"${argv.join(' ')}" failed:\n${(stderr || stdout).trim()}`)
  return stdout
}
