import { readFileSync } from 'node:fs'
import { describe, expect, it } from 'vitest'
import { renderOrNull } from './render.js'
import { answersFile, digest, suites } from './suites.js'

describe.each(Object.entries(suites))('the suite "%s"', (name, templates) => {
  const lines = readFileSync(answersFile(name), 'utf8').trimEnd().split('\n')
  const [header, ...answers] = lines.map((line) => JSON.parse(line))

  it('has an answer recorded for each template', () => {
    expect(header.digest, 'run node test/template/go/oracle/record.js').toBe(digest(templates))
    expect(answers).toHaveLength(templates.length)
    expect(answers.filter((answer) => answer !== null).length).toBeGreaterThan(300)
  })

  it('renders what Go renders, and fails where Go fails', () => {
    const results = templates.map((template, at) => ({ template, go: answers[at], ours: renderOrNull(template) }))
    expect(results.filter(({ go, ours }) => go !== ours)).toEqual([])
  })
})
