import { readdirSync, readFileSync } from 'node:fs'
import { expect, it } from 'vitest'
import { render } from './support/stacks.js'

const pages = ['README.md', ...readdirSync('docs').map((page) => `docs/${page}`)]
const examples = pages.flatMap((page) =>
  [...readFileSync(page, 'utf8').matchAll(/```yaml\n(name: .*?)```/gs)].map(([, text], i) => [page, i + 1, text]),
)
const files = { 'api.env': 'A=b', 'eab.key': 'a2V5' }

it.each(examples)('%s: example %i is a valid stack', (_, __, text) => {
  expect(Object.keys(render(text, { files })).filter((name) => name.endsWith('.container'))).not.toEqual([])
})
