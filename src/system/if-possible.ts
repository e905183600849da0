/** For work whose failure needs no telling: it gives nothing if it throws. */
export function ifPossible<Result>(work: () => Result): Result | undefined {
  try {
    return work()
  } catch {
    return undefined
  }
}
