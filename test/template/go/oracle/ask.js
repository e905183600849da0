import { execFileSync } from 'node:child_process'
import { fileURLToPath } from 'node:url'
import { plainData } from '../data.js'

export const goVersion = () => execFileSync('go', ['env', 'GOVERSION'], { encoding: 'utf8' }).trim()

/** What real Go renders for each template, or null where it fails. */
export function askGo(templates) {
  const reply = execFileSync('go', ['run', fileURLToPath(new URL('main.go', import.meta.url))], {
    input: JSON.stringify({ Data: plainData, Templates: templates }),
    maxBuffer: Infinity,
  })
  return JSON.parse(reply).map((answer) => answer && Buffer.from(answer, 'base64').toString())
}
