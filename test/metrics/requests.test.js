import { appendFileSync, statSync, symlinkSync } from 'node:fs'
import { expect, it, onTestFinished } from 'vitest'
import { format } from '../../src/metrics/format.js'
import { Requests } from '../../src/metrics/requests.js'
import { Spool } from '../../src/system/kernel/spool.js'
import { sandbox } from '../support/sandbox.js'

const route = { stack: 'home', service: 'a', host: 'a.test', path: '/' }
const LABELS = 'stack="home",service="a",host="a.test",path="/"'

it('counts classes and times for the routes that exist, and nothing else', () => {
  const requests = new Requests()
  for (const line of ['200 0.005 a.test /', '204 0.300 a.test /', '502 61.000 a.test /', '200 0.001 b.test /', 'junk'])
    requests.count(line)
  const text = format(requests.families([route]))
  expect(text).toContain(`requests_total{${LABELS},status="2xx"} 2\n`)
  expect(text).toContain(`requests_total{${LABELS},status="5xx"} 1\n`)
  for (const [le, count] of Object.entries({ 0.005: 1, 0.25: 1, 1: 2, 60: 2, '+Inf': 3 }))
    expect(text).toContain(`_bucket{${LABELS},le="${le}"} ${count}\n`)
  expect(text).toContain(`_sum{${LABELS}} 61.305\n`)
  expect(text).not.toContain('b.test')
})

function drain(path) {
  const spool = new Spool(path)
  onTestFinished(() => spool.close())
  return () => {
    let all = []
    for (let lines; (lines = spool.take());) all = all.concat(lines)
    return all
  }
}

it('reads each line once, across readers too, and frees what it has read', () => {
  const path = sandbox({ spool: `${'a line\n'.repeat(100_000)}half` }).path('spool')
  const take = drain(path)
  expect(take()).toHaveLength(100_000)
  expect(statSync(path).blocks * 512).toBeLessThan(100_000)
  appendFileSync(path, ' and half\n')
  expect(take()).toEqual(['half and half'])
  appendFileSync(path, 'later\n')
  expect(drain(path)()).toEqual(['later'])
})

it('follows no symlink to the list of requests', () => {
  const box = sandbox({ other: 'text\n' })
  symlinkSync(box.path('other'), box.path('spool'))
  expect(() => new Spool(box.path('spool'))).toThrow('ELOOP')
})
