/** A field is bytes if it is not plain text, as when a cut goes through a character. */
export type Entry = Partial<Record<string, string | number[]>>

const [CONMON_CUT, JOURNALD_CUT, LONGEST_LINE] = [8 * 1024, 48 * 1024, 16 * 1024 * 1024]

/** Joins the pieces that conmon and journald cut a long line into. Gives its last entry, and all its bytes as Latin-1. */
export async function* wholeLines(entries: AsyncIterable<Entry>): AsyncGenerator<[Entry, string]> {
  const begun = new Map<string, [Entry, string]>()
  for await (const entry of entries) {
    // Only the priority tells a container's stdout from its stderr.
    const stream = String(entry._STREAM_ID ?? [entry.CONTAINER_ID_FULL, entry.PRIORITY])
    let piece = Buffer.from(entry.MESSAGE ?? '').toString('latin1')
    // conmon also marks a container's last words, if they lack a newline.
    const isCut = entry._LINE_BREAK === 'line-max' || (entry.CONTAINER_PARTIAL_MESSAGE && piece.length >= CONMON_CUT)
    // journald drops the spaces before its cut. If much is missing, it has another LineMax.
    if (entry._LINE_BREAK === 'line-max' && piece.length > JOURNALD_CUT - 128) piece = piece.padEnd(JOURNALD_CUT)
    const bytes = (begun.get(stream)?.[1] ?? '') + piece
    begun.delete(stream)
    if (isCut && bytes.length < LONGEST_LINE) begun.set(stream, [entry, bytes])
    else yield [entry, bytes]
  }
  yield* begun.values()
}
