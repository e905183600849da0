// The templates whose answers from Go are recorded.
import { createHash } from 'node:crypto'
import { cases } from './cases.js'
import { plainData } from './data.js'
import { randomTemplates } from './generator.js'

export const suites = { cases, random: randomTemplates(1, 2000) }

/** A header, then one answer a line. */
export const answersFile = (suite) => new URL(`oracle/${suite}.jsonl`, import.meta.url)

export const digest = (templates) =>
  createHash('sha256')
    .update(JSON.stringify([plainData, templates]))
    .digest('hex')
