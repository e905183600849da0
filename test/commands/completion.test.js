import { spawnSync } from 'node:child_process'
import { chmodSync } from 'node:fs'
import { expect, it } from 'vitest'
import { bin, sandbox } from '../support/sandbox.js'

/** Sets completion up as its instructions say. Resolves to a function that presses Tab at the end of a line. */
async function bashWith(files) {
  const box = sandbox({ ...files, 'bin/socket-gen': `#!/bin/sh\nexec '${process.execPath}' '${bin}' "$@"` })
  chmodSync(box.path('bin/socket-gen'), 0o755)
  const env = { HOME: box.dir, XDG_CACHE_HOME: box.path('cache'), PATH: `${box.path('bin')}:${process.env.PATH}` }
  await box.run(['autocomplete', 'bash'], { env })
  const { stdout: setup } = await box.run(['autocomplete', 'script', 'bash'], { env })
  const press = `COMP_LINE=$1 COMP_POINT=\${#1}; shift; COMP_WORDS=("$@") COMP_CWORD=$(($# - 1))
    $(complete -p socket-gen | grep -o "_socket[^ ]*"); echo \${COMPREPLY[@]}`
  return (typed) => {
    const line = `socket-gen ${typed}`
    const args = ['-c', `${setup}\n${press}`, 'bash', line, ...line.split(' ')]
    const { stdout, stderr } = spawnSync('bash', args, { cwd: box.dir, env, encoding: 'utf8' })
    return stderr + stdout.trim()
  }
}

it('completes commands, flags and services in bash', async () => {
  const tab = await bashWith({
    'socket-gen.yml': 'services: { web: {}, worker: {}, db: {} }',
    'other.yml': 'services: { cache: {} }',
    'my stack.yml': 'services: { spaced: {} }',
  })
  const all = 'web worker db'
  const expected = {
    stat: 'status',
    'logs --fo': '--follow',
    ...Object.fromEntries(['start', 'stop', 'exec', 'run', 'rollback', 'egress'].map((id) => [`${id} `, all])),
    'logs ': `${all} proxy watch`,
    'restart w': 'web worker watch',
    'logs -n 5 --follow web d': 'db',
    'exec -e A=b -u root d': 'db',
    'stop -f other.yml ': 'cache',
    'stop --file=other.yml ': 'cache',
    'stop --file ~/other.yml ': 'cache',
    'stop -f "my stack.yml" ': 'spaced',
    'stop -f ': '',
    'logs --since ': '',
    'exec web ': '',
    'rollback web ': '',
    'up ': '',
  }
  expect(Object.fromEntries(Object.keys(expected).map((typed) => [typed, tab(typed)]))).toEqual(expected)
})

it('says nothing of a stack file that is missing or broken, and offers only plain names', async () => {
  const tab = await bashWith({
    'broken.yml': 'services: [',
    'empty.yml': '',
    'odd.yml': 'services: { "$(echo no)": {}, "a b": {}, "*": {}, web: {} }',
  })
  expect(['stop ', 'stop -f broken.yml ', 'stop -f empty.yml ', 'stop -f "open '].map(tab)).toEqual(['', '', '', ''])
  expect(tab('stop -f odd.yml ')).toBe('web')
})
