import { convertedFile } from './inputs.js'

/** What is remembered of the conversion of a Compose file, beside the stack that it gave. */
export interface Conversion {
  /** Compose's name for the project, and for each service by its name in the stack. */
  project: string
  services: Record<string, string>
  /** The Compose files, by their absolute paths. */
  files?: string[]
  /** What had to be guessed from this machine, such as a free port. It is not guessed again while the stack is installed. */
  guesses: Record<string, number[]>
  /** Where the stack differs from the Compose file, each with its place there. */
  notes: { place: string; text: string }[]
}

export function conversionIn(composeFile: string, read: (path: string) => Buffer | undefined): Conversion | undefined {
  const text = read(convertedFile(composeFile, 'conversion'))?.toString()
  return text === undefined ? undefined : (JSON.parse(text) as Conversion)
}
