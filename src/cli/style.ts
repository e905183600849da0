import { styleText } from 'node:util'

export type Colour = 'green' | 'yellow' | 'red' | 'cyan' | 'dim' | 'bold'

/** Colour only on a terminal, and not with NO_COLOR. */
export function paint(stream: NodeJS.WriteStream, colour: Colour, text: string): string {
  return stream.isTTY && !process.env.NO_COLOR && process.env.TERM !== 'dumb' ? styleText(colour, text) : text
}

/** Progress goes to standard error, so that a result can be piped. */
export const say = (text: string): void => void process.stderr.write(`${text}\n`)

export function warnOf(warnings: string[]): void {
  for (const warning of warnings) say(`Warning: ${warning}`)
}

/** Lines up columns, and leaves out those with nothing in them. The first row is the heading. */
export function table(rows: string[][], colourOf: (cell: string) => Colour | undefined = () => undefined): string {
  const [heading = [], ...body] = rows
  const used = heading.map((_, i) => i).filter((i) => body.some((row) => row[i]))
  const widths = heading.map((_, i) => rows.reduce((most, row) => Math.max(most, row[i]?.length ?? 0), 0))
  const cell = (row: string[], i: number) => {
    const text = row[i] ?? ''
    const colour = row === heading ? 'bold' : colourOf(text)
    return (colour ? paint(process.stdout, colour, text) : text) + ' '.repeat((widths[i] ?? 0) - text.length)
  }
  return rows
    .map((row) =>
      used
        .map((i) => cell(row, i))
        .join('  ')
        .trimEnd(),
    )
    .join('\n')
}
