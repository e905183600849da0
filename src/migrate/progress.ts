// What `migrate` tells while it works, beside the events of `up`.
import { type Progress, textOf } from '../deploy/progress.js'

const DOINGS = {
  measure: 'Measuring %',
  'stop-docker': 'Stopping % under Docker',
  watch: 'Watching that % stays up',
  'go-back': 'Leaving % to Docker, as it was',
}

export type MoveProgress =
  | Progress
  | { type: keyof typeof DOINGS; target: string }
  /** It is told at the start, then a few times a second, and once more with `done`. */
  | { type: 'copy'; what: 'image' | 'volume' | 'changes'; target: string; bytes: number; total: number; done: boolean }

export type TellMove = (event: MoveProgress) => void

export function sizeText(bytes: number): string {
  const power = Math.min(4, Math.floor(Math.log10(Math.max(bytes, 1)) / 3))
  return `${(bytes / 1000 ** power).toFixed(power === 0 ? 0 : 1)} ${['B', 'kB', 'MB', 'GB', 'TB'][power]}`
}

const COPIED = { image: 'the image', volume: 'the volume', changes: 'what changed in' }

export function textOfMove(event: MoveProgress): string | undefined {
  switch (event.type) {
    case 'copy': {
      const { what, target, bytes, total, done } = event
      if (done) return `Copied ${COPIED[what]} ${target}: ${sizeText(bytes)}`
      return `Copying ${COPIED[what]} ${target}: ${sizeText(bytes)} of about ${sizeText(Math.max(bytes, total))}`
    }
    case 'measure':
    case 'stop-docker':
    case 'watch':
    case 'go-back':
      return DOINGS[event.type].replace('%', () => event.target)
    default:
      return textOf(event)
  }
}

type Copy = Omit<Extract<MoveProgress, { type: 'copy' }>, 'type' | 'bytes' | 'done'>

/** Passes the data on, and tells how far it has come. */
export async function* counted(data: AsyncIterable<Buffer>, copy: Copy, tell: TellMove): AsyncGenerator<Buffer> {
  let [bytes, told] = [0, Date.now()]
  tell({ type: 'copy', ...copy, bytes, done: false })
  for await (const chunk of data) {
    bytes += chunk.length
    yield chunk
    if (Date.now() - told < 250) continue
    told = Date.now()
    tell({ type: 'copy', ...copy, bytes, done: false })
  }
  tell({ type: 'copy', ...copy, bytes, done: true })
}
