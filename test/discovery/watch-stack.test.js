import { renameSync, statSync } from 'node:fs'
import { expect, it } from 'vitest'
import { CONFIG, SOCKETS, stackBox } from '../support/stacks.js'

it('routes a socket while it exists', async () => {
  const box = stackBox()
  await box.watch()
  const server = await box.listen(box.host('a.test/http.sock'))
  await expect.poll(box.config).toContain(`unix:${box.path(box.host('a.test/http.sock'))}`)
  server.close()
  await expect.poll(box.names).toEqual([])
})

it('follows a directory that is renamed, at any depth', async () => {
  const box = stackBox()
  await box.watch()
  await box.listen(box.host('team/a.test/s'))
  await expect.poll(box.names).toEqual(['a.test'])
  renameSync(box.path(box.host('team/a.test')), box.path(box.host('b.test')))
  await expect.poll(box.names).toEqual(['b.test'])
})

it('watches a path that does not exist yet, and one that is deleted and made again', async () => {
  const box = stackBox({ discovery: { paths: ['later/sockets'] } })
  await box.watch()
  for (const name of ['a.test', 'b.test', 'c.test']) {
    box.remove('later')
    await box.listen(`later/sockets/${name}/s`)
    await expect.poll(box.names).toEqual([name])
  }
  box.remove(SOCKETS)
  await box.listen(box.host('d.test/s'))
  await expect.poll(box.names).toEqual(['c.test', 'd.test'])
})

it('does not write when nothing that matters has changed', async () => {
  const box = stackBox()
  await box.listen(box.host('a.test/s'))
  await box.once()
  const { ino, mtimeMs } = statSync(box.path(CONFIG))
  const watcher = await box.watch()
  box.write(box.host('a.test/app.log'), 'noise')
  box.write(box.host('b.test/host'), '127.0.0.1:1')
  await expect.poll(() => watcher.logged('warn')).toHaveLength(1)
  expect(statSync(box.path(CONFIG))).toMatchObject({ ino, mtimeMs })
})

it('takes a burst in a few writes, and loses none of it', async () => {
  const box = stackBox()
  const watcher = await box.watch()
  for (let i = 0; i < 200; i++) await box.listen(box.host(`h${i}.test/s`))
  await expect.poll(box.names).toHaveLength(200)
  expect(watcher.logged('info').length).toBeLessThan(40)
})

it('leaves out a broken host with one warning, and takes it back once it is mended', async () => {
  const box = stackBox({}, { [`${SOCKETS}/bad.test/host.yml`]: 'mode: [' })
  await box.listen(box.host('bad.test/s'))
  const watcher = await box.watch()
  await box.listen(box.host('good.test/s'))
  await expect.poll(box.names).toEqual(['good.test'])
  expect(watcher.logged('warn')).toEqual([expect.stringMatching(/bad.test\/host.yml:1:\d+ {2}is not valid YAML/)])
  box.write(box.host('bad.test/host.yml'), '')
  await expect.poll(box.names).toEqual(['bad.test', 'good.test'])
})

it('writes drop-ins for a TCP host and its port, and removes them with it', async () => {
  const box = stackBox({ discovery: { trusted: '*' } })
  await box.watch()
  box.write(box.host('old.lan/host'), '127.0.0.1:3000\n')
  box.write(box.host('old.lan/host.yml'), 'listen: 28491')
  const dropIns = ['tcp@old.lan.service', 'proxy.socket'].map((unit) => `run/systemd/user/home-${unit}.d`)
  const texts = () => dropIns.map((dir) => box.read(`${dir}/socket-gen.conf`)).join()
  await expect.poll(texts).toMatch(/127.0.0.1:3000.*ListenStream=28491/s)
  await expect.poll(box.config).toMatch(/tcp@old.lan.sock.*:28491;/s)
  box.remove(box.host('old.lan'))
  await expect.poll(() => dropIns.filter(box.exists)).toEqual([])
})

it("renders the stack's own template", async () => {
  const template = 'pid p; events {} # {{#each sites}}{{name}} {{/each}}'
  const box = stackBox({ proxy: { template: 'mine.hbs' } }, { 'mine.hbs': template })
  await box.listen(box.host('a.test/s'))
  await box.once()
  expect(box.config()).toBe('pid p; events {} # a.test ')
})

it('refuses to run beside another watcher of the stack', async () => {
  const box = stackBox()
  await box.watch()
  expect(await box.once()).toMatchObject({ status: 1, stderr: expect.stringContaining('has a watcher already') })
})

it('finds a host once when one watched path lies inside another', async () => {
  const box = stackBox({ discovery: { paths: ['outer', 'outer/inner'] } })
  await box.listen('outer/inner/a.test/s')
  expect((await box.once()).warnings).toEqual([])
  expect(box.names()).toEqual(['a.test'])
})

it('takes up a host.yml that stays empty', async () => {
  const box = stackBox()
  await box.watch()
  box.write(box.host('a.test/host.yml'), '')
  await expect.poll(box.names).toEqual(['a.test'])
})
