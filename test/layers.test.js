import { spawnSync } from 'node:child_process'
import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { dirname, join, resolve } from 'node:path'
import { expect, it, onTestFinished } from 'vitest'

/** Each file of a scratch src, with its text and the rules that it breaks. */
const TREE = {
  'cli/top': ['export type Top = 1'],
  'system/bottom': ["import 'node:child_process'\nimport 'dockerode'"],
  'backup/allowed': ["import '../deploy/job.js'\nimport '../system/bottom.js'"],
  'deploy/job': [''],
  'stack/value': ["import '../cli/top.js'", 'upward'],
  'stack/type': ["import type { Top } from '../cli/top.js'", 'upward'],
  'stack/lazy': ["await import('../cli/top.js')", 'upward'],
  errors: ["import './cli/top.js'", 'upward'],
  'status/beside': ["import '../deploy/job.js'", 'sideways'],
  'tls/a': ["import type { B } from './b.js'", 'file-cycle'],
  'tls/b': ["export type B = 1\nawait import('./a.js')"],
  'proxy/one/a': ["import '../two/b.js'"],
  'proxy/one/b': [''],
  'proxy/two/a': ["import '../one/b.js'"],
  'proxy/two/b': [''],
  'gateway/process': ["import 'node:child_process'", 'process-outside-system'],
  'gateway/engine': ["await import('dockerode')", 'process-outside-system'],
  'stray/alone': ['', 'no-layer'],
}

it('finds each breach of the layers, and nothing else', () => {
  const cwd = mkdtempSync(join(tmpdir(), 'layers-'))
  onTestFinished(() => rmSync(cwd, { recursive: true }))
  for (const [name, [text]] of Object.entries(TREE)) {
    const path = join(cwd, 'src', `${name}.ts`)
    mkdirSync(dirname(path), { recursive: true })
    writeFileSync(path, text)
  }
  const args = ['src', '--config', resolve('.dependency-cruiser.js'), '--output-type', 'err']
  const { status, stdout } = spawnSync(resolve('node_modules/.bin/depcruise'), args, { cwd, encoding: 'utf8' })

  const found = [...stdout.matchAll(/error ([\w-]+): src\/([\w/]+)/g)].map(([, rule, name]) => `${name} ${rule}`)
  const expected = Object.entries(TREE).flatMap(([name, [, rule]]) => (rule ? `${name} ${rule}` : []))
  expect(found.sort()).toEqual([...expected, 'proxy/one folder-cycle', 'proxy/two folder-cycle'].sort())
  expect(status).toBeGreaterThan(0)
})
