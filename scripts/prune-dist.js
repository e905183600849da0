// tsc leaves the output of a deleted source behind, where it would be packed, and oclif would take it for a command.
import { existsSync, readdirSync, rmSync } from 'node:fs'
import { fileURLToPath } from 'node:url'

const root = fileURLToPath(new URL('..', import.meta.url))
for (const path of readdirSync(`${root}/dist`, { recursive: true })) {
  const source = `${root}/src/${path.replace(/\.js$/, '.ts')}`
  if (path !== '.tsbuildinfo' && !existsSync(source)) rmSync(`${root}/dist/${path}`, { recursive: true, force: true })
}
