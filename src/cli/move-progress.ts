import { type MoveProgress, textOfMove } from '../migrate/progress.js'
import { say } from './style.js'

/** A log gets a line this often, in milliseconds. */
const LOG_INTERVAL = 15_000

/** On a terminal, a copy keeps to one line. */
export function moveTeller(): (event: MoveProgress) => void {
  let logged = 0
  return (event) => {
    const text = textOfMove(event)
    const isUnderWay = event.type === 'copy' && !event.done
    if (!text) return
    if (process.stderr.isTTY) {
      // The cursor goes back, so that whatever comes next takes the line.
      const line = isUnderWay ? `${text.slice(0, (process.stderr.columns || 80) - 1)}\r` : `${text}\n`
      return void process.stderr.write(`\x1b[K${line}`)
    }
    if (isUnderWay && event.bytes > 0 && Date.now() - logged < LOG_INTERVAL) return
    logged = Date.now()
    say(text)
  }
}
