import { type Progress, textOf } from '../deploy/progress.js'
import { say } from './style.js'

export function tell(event: Progress): void {
  const text = textOf(event)
  if (text) say(text)
}

/** With no terminal there is nobody to ask, and the answer is no. */
export async function confirm(question: string): Promise<boolean> {
  if (!process.stdin.isTTY || !process.stderr.isTTY) return false
  const terminal = (await import('node:readline/promises')).createInterface(process.stdin, process.stderr)
  const answer = await terminal.question(`${question}\nGo on? [y/N] `).catch(() => '')
  terminal.close()
  return /^y(es)?$/i.test(answer.trim())
}
