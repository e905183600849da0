// Nothing that a release offered may go. Each COMMIT.json is recorded from its release, so never edit one to pass.
import { readFileSync } from 'node:fs'
import { fileURLToPath } from 'node:url'
import { expect, it } from 'vitest'
import { PARTS, recordOf, RELEASES } from './surface.js'

it.each(Object.keys(PARTS))('keeps the %s of every release', async (part) => {
  const current = await PARTS[part](fileURLToPath(new URL('../..', import.meta.url)))
  for (const commit of Object.values(RELEASES)) {
    const released = JSON.parse(readFileSync(recordOf(commit), 'utf8'))[part]
    expect(released, commit).not.toEqual([])
    const gone = released.filter((line) => !current.includes(line))
    expect(gone, commit).toEqual([])
  }
})
