import { fromBytes } from './bytes.js'

/** A mistake in a template. `at` is an offset into its source; a function leaves that for its caller to fill in. */
export class Fault extends Error {
  constructor(
    message: string,
    readonly at?: number,
  ) {
    super(message)
  }
}

/** A byte string, for a message. */
export const shown = (bytes: string): string => JSON.stringify(fromBytes(bytes.slice(0, 200)))

// Go has no such limits, but a watcher has to outlive a runaway template.
export const MAX_NESTING = 200
export const MAX_CALL_DEPTH = 500
export const MAX_STEPS = 10_000_000
const MAX_MEBIBYTES = 64

export function checkSize(length: number, at?: number): void {
  if (length > MAX_MEBIBYTES * 2 ** 20) throw new Fault(`the text has grown past ${MAX_MEBIBYTES} MiB.`, at)
}

/** Stops as soon as the text is too long: a list that holds itself twice at each level is small until it is printed. */
export function joinChecked<Item>(items: readonly Item[], separator: string, show: (item: Item) => string): string {
  let length = 0
  const parts = items.map((item) => {
    const part = show(item)
    checkSize((length += part.length + separator.length))
    return part
  })
  return parts.join(separator)
}
