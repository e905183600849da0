// Nothing that the release offered may go. surface.json is recorded from the release, so never edit it to pass.
import { readFileSync } from 'node:fs'
import { fileURLToPath } from 'node:url'
import { expect, it } from 'vitest'
import { PARTS } from './surface.js'

const released = JSON.parse(readFileSync(new URL('surface.json', import.meta.url), 'utf8'))

it.each(Object.keys(PARTS))('keeps the %s of the release', async (part) => {
  const current = await PARTS[part](fileURLToPath(new URL('../..', import.meta.url)))
  expect(released[part]).not.toEqual([])
  expect(released[part].filter((line) => !current.includes(line))).toEqual([])
})
