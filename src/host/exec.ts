import { spawn, type StdioOptions } from 'node:child_process'
import { codeOf, UserError } from '../errors.js'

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
  timeout?: number
}

/** Runs a program with no shell. A failure is a result, not an exception. */
export function run([program = '', ...args]: readonly string[], options: Options = {}): Promise<Result> {
  return new Promise((resolve) => {
    const { input, env, stdio, timeout } = options
    const child = spawn(program, args, { env: { ...process.env, ...env }, stdio })
    // spawn's own timeout outlives a program that is not installed, and keeps this process waiting.
    const timer = timeout ? setTimeout(() => child.kill('SIGKILL'), timeout).unref() : undefined
    const output = { stdout: '', stderr: '' }
    child.stdout?.setEncoding('utf8').on('data', (text: string) => (output.stdout += text))
    child.stderr?.setEncoding('utf8').on('data', (text: string) => (output.stderr += text))
    child.on('error', (error) => {
      const missing = codeOf(error) === 'ENOENT'
      resolve({
        status: missing ? 127 : 126,
        stdout: '',
        stderr: missing ? `${program} is not installed.` : error.message,
      })
    })
    child.on('close', (status, signal) => {
      clearTimeout(timer)
      resolve({ status: status ?? 128, ...output, stderr: output.stderr + (signal ? `Killed by ${signal}.` : '') })
    })
    // A program may exit without reading its input.
    child.stdin?.on('error', () => {}).end(input)
  })
}

/** Resolves to a program's output, and throws if it fails. */
export async function output(argv: readonly string[], options?: Options): Promise<string> {
  const { status, stdout, stderr } = await run(argv, options)
  if (status !== 0) throw new UserError(`"${argv.join(' ')}" failed:\n${(stderr || stdout).trim()}`)
  return stdout
}
