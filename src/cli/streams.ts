// Node ends a process whose output cannot be written. After `up 2>&1 | head -1`, that would be in mid-update.
import { codeOf } from '../errors.js'

export function outliveStderr(): void {
  process.stderr.on('error', () => {})
}

/** A reader that has had enough is no failure, but a lost result is. */
export function outliveStdout(): void {
  let told = false
  // oclif's own listener throws.
  process.stdout.removeAllListeners('error').on('error', (error: Error) => {
    if (told || codeOf(error) === 'EPIPE') return
    told = true
    process.stderr.write(`Error: The output cannot be written: ${error.message}\n`)
    process.exitCode ||= 1
  })
}
