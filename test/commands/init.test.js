import { readdirSync } from 'node:fs'
import { expect, it } from 'vitest'
import { sandbox } from '../support/sandbox.js'

it('writes a stack that renders as it is, with a schema for editors', async () => {
  const box = sandbox()
  expect((await box.run(['init', 'My Site'])).stdout).toContain("cd 'My Site'\n  socket-gen up")
  expect(await box.run(['render', '-f', 'My Site/socket-gen.yml', '--out', 'out'])).toMatchObject({ status: 0 })
  expect(box.read('out/my-site-hello.container')).toContain('Image=docker.io/library/nginx')
  expect(JSON.stringify(JSON.parse(box.read('My Site/socket-gen.schema.json')).properties.services)).toContain(
    '"routes"',
  )
})

it('writes nothing if any of its files exists', async () => {
  const box = sandbox({ 'socket-gen.yml': 'mine' })
  expect(await box.run(['init'])).toMatchObject({ status: 2, stderr: expect.stringContaining('never overwrites') })
  expect(readdirSync(box.dir)).toEqual(['socket-gen.yml'])
  expect(box.read('socket-gen.yml')).toBe('mine')
})
