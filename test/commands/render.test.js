import { expect, it } from 'vitest'
import { sandbox } from '../support/sandbox.js'

const render = (box, ...more) => box.run(['render', '--out', 'out', ...more], { env: { PATH: '' } })

it("removes a removed service's units, and leaves other files alone", async () => {
  const box = sandbox({ 'socket-gen.yml': 'name: home\nservices: { a: { image: x } }', 'out/notes': 'mine' })
  await render(box)
  expect(box.exists('out/home-a.container')).toBe(true)
  box.write('socket-gen.yml', 'name: home')
  await render(box)
  expect([box.exists('out/home-a.container'), box.read('out/notes')]).toEqual([false, 'mine'])
})

it('does not overwrite a file that it did not write', async () => {
  const box = sandbox({ 'socket-gen.yml': 'name: home', 'out/home-proxy.socket': 'mine' })
  expect((await render(box)).status).toBe(2)
  expect(box.read('out/home-proxy.socket')).toBe('mine')
})

it('reports a mistake with no stack trace, as text or JSON', async () => {
  const box = sandbox({ 'socket-gen.yml': 'name: home\nservice: {}' })
  const message = 'socket-gen.yml:2:1  service is not a setting. Did you mean "services"?'
  expect(await render(box)).toEqual({ status: 2, stdout: '', stderr: `${message}\n` })
  expect(JSON.parse((await render(box, '--json')).stdout)).toEqual({ error: { message } })
})
