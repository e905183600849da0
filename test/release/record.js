// Writes surface.json. Usage: node test/release/record.js DIR, where DIR is a checkout of the release after `npm ci`.
import { writeFileSync } from 'node:fs'
import { resolve } from 'node:path'
import { PARTS, RELEASE } from './surface.js'

const [dir] = process.argv.slice(2)
if (!dir) throw new Error(`Give the directory of a built checkout of ${RELEASE}.`)

const surface = {}
for (const [part, read] of Object.entries(PARTS)) surface[part] = await read(resolve(dir))
writeFileSync(new URL('surface.json', import.meta.url), `${JSON.stringify(surface, null, 2)}\n`)
