import { expect, it } from 'vitest'
import { stackBox } from '../support/stacks.js'

const services = {
  blog: { image: 'x', port: 80, routes: ['a.test', 'b.test/blog'], links: 'db', egress: 'smtp.test:587' },
  db: { image: 'x', port: 5432, publish: '127.0.0.1:5432:5432' },
  lan: { image: 'x', network: 'bridge' },
}

it('draws who can reach whom, before the stack is up too', async () => {
  expect((await stackBox({ services }).run(['status', '--graph'])).stdout).toBe(`\
(clients) → proxy      8080
(clients) → db         127.0.0.1:5432
proxy     → blog       a.test, b.test/blog
blog      → db         5432
blog      → (outside)  smtp.test:587
lan       → (outside)  anything, through the network bridge
Nothing else can connect.
`)
})

it('draws the same as Mermaid', async () => {
  const { stdout } = await stackBox({ services }).run(['status', '--graph', '--mermaid'])
  expect(stdout).toMatch(/^flowchart LR\n.* {2}n2\["db"\]\n {2}n3\["blog"\]\n.* {2}n3 -->\|"5432"\| n2\n/s)
})

it('says so when the stack is not up', async () => {
  expect(await stackBox().run(['status'])).toMatchObject({ status: 1, stderr: expect.stringContaining('is not up') })
})
