import { distance } from 'fastest-levenshtein'

/** ` Did you mean "port"?`, or nothing if no choice is near enough. */
export function didYouMean(word: string, choices: Iterable<string>): string {
  const letters = (text: string) => [...text].sort().join('')
  const typed = word.toLowerCase().slice(0, 100)
  let best: string | undefined
  let least = Math.max(1, Math.floor(typed.length / 3)) + 1
  for (const choice of choices) {
    const known = choice.toLowerCase()
    // Two swapped letters are one slip.
    const cost = distance(typed, known) - (letters(typed) === letters(known) ? 1 : 0)
    if (cost < least) [best, least] = [choice, cost]
  }
  return best === undefined ? '' : ` Did you mean "${best}"?`
}
