// Records Go's answers, after a change to the cases, the generator or the data. With Go 1.24 on PATH:
//   node test/template/go/oracle/record.js
import { writeFileSync } from 'node:fs'
import { answersFile, digest, suites } from '../suites.js'
import { askGo, goVersion } from './ask.js'

const go = goVersion()
if (!go.startsWith('go1.24')) throw new Error(`The engine follows Go 1.24, but PATH has ${go}.`)

for (const [name, templates] of Object.entries(suites)) {
  const answers = askGo(templates)
  const lines = [{ go, digest: digest(templates) }, ...answers].map((line) => `${JSON.stringify(line)}\n`)
  writeFileSync(answersFile(name), lines.join(''))
  console.log(`${name}: ${answers.length} templates, of which Go rejects ${answers.filter((a) => a === null).length}`)
}
