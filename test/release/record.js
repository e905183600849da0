// Writes COMMIT.json. Usage: node test/release/record.js COMMIT DIR, where DIR is a checkout of that release after `npm ci`.
import { writeFileSync } from 'node:fs'
import { resolve } from 'node:path'
import { PARTS, recordOf, RELEASES } from './surface.js'

const [commit, dir] = process.argv.slice(2)
const commits = Object.values(RELEASES)
if (!commits.includes(commit) || !dir)
  throw new Error(`Give one of ${commits.join(', ')}, and the directory of a built checkout of it.`)

const surface = {}
for (const [part, read] of Object.entries(PARTS)) surface[part] = await read(resolve(dir))
writeFileSync(recordOf(commit), `${JSON.stringify(surface, null, 2)}\n`)
