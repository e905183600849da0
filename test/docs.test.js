import { existsSync, readFileSync } from 'node:fs'
import { dirname, join } from 'node:path'
import { expect, it } from 'vitest'
import { exampleFiles, examples, pages } from './support/pages.js'
import { render } from './support/stacks.js'

const proseOf = (page) => readFileSync(page, 'utf8').replace(/^ *```.*?^ *```/gms, '')

/** As GitHub makes them from the headings. */
const anchorsOf = (page) =>
  [...proseOf(page).matchAll(/^#+ (.*)/gm)].map(([, heading]) =>
    heading
      .toLowerCase()
      .replace(/[^\p{L}\p{N} _-]/gu, '')
      .replaceAll(' ', '-'),
  )

/** The relative links of a page. One with only an anchor leads to the page itself. */
const linksOf = (page) =>
  [...proseOf(page).matchAll(/\]\((?![a-z]+:)([^)#]*)(?:#([^)]*))?\)/g)].map(([, path, anchor]) => ({
    file: path ? join(dirname(page), path) : page,
    anchor,
  }))

const resolves = ({ file, anchor }) => existsSync(file) && (anchor === undefined || anchorsOf(file).includes(anchor))

it.each(examples)('%s: example %i is a valid stack', (_, __, text) => {
  const units = Object.keys(render(text, { files: exampleFiles }))
  expect(units.filter((name) => name.endsWith('.container'))).not.toEqual([])
})

it.each(pages)('%s has no link that leads nowhere', (page) => {
  expect(linksOf(page).filter((link) => !resolves(link))).toEqual([])
})

it('lists every page in the README', () => {
  const listed = ['README.md', ...linksOf('README.md').map(({ file }) => file)]
  expect(pages.filter((page) => !listed.includes(page))).toEqual([])
})
