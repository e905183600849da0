import { readdirSync, readFileSync } from 'node:fs'

/** Every page of the manual, by its path from the top of the checkout. */
export const pages = [
  ...readdirSync('.'),
  ...readdirSync('docs', { recursive: true }).map((path) => `docs/${path}`),
].filter((path) => path.endsWith('.md'))

/** Each whole stack file that the manual shows, as `[page, number on the page, text]`. */
export const examples = pages.flatMap((page) =>
  [...readFileSync(page, 'utf8').matchAll(/```yaml\n(name: .*?)```/gs)].map(([, text], i) => [page, i + 1, text]),
)

/** The files that those examples name. */
export const exampleFiles = { 'api.env': 'A=b', 'db.env': 'A=b', 'reader.env': 'A=b', 'eab.key': 'a2V5' }
