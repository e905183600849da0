// The user's --command.
import { codeOf, UserError } from '../../errors.js'
import { type Ending, execute, type Options } from '../../system/process/run.js'

const WITHOUT_SOCKETS = { LISTEN_FDS: undefined, LISTEN_PID: undefined, LISTEN_FDNAMES: undefined, NGINX: undefined }

function whyFailed({ status, signal, timedOut, error }: Ending, timeout: number): string | undefined {
  if (timedOut) return `took over ${timeout / 1000} s, and was killed. Raise --command-timeout if it needs longer`
  if (error) return codeOf(error) === 'ENOENT' ? 'was not found' : `could not be started: ${error.message}`
  if (status === 0) return undefined
  return signal ? `was killed by ${signal}` : `exited with ${status}`
}

/** Throws if it fails. */
export async function runCommand(argv: string[], timeout: number): Promise<void> {
  const options: Options = { stdio: ['ignore', 'inherit', 'inherit'], env: WITHOUT_SOCKETS, timeout, ownGroup: true }
  const why = whyFailed(await execute(argv, options), timeout)
  if (why) throw new UserError(`The command "${argv[0]}" ${why}.`)
}
