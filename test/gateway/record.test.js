import { describe, expect, it } from 'vitest'
import { parse } from 'yaml'
import { suggestionsAsYaml } from '../../src/cli/calls.js'
import { Grants } from '../../src/gateway/dns/grants.js'
import { CallRecord, MOST_CALLS } from '../../src/gateway/call-record.js'
import { readCalls } from '../../src/installed/stored.js'
import { suggestionFor } from '../../src/status/calls.js'
import { sandbox } from '../support/sandbox.js'

const call = (to, port, more) => ({ service: 'app', via: 'egress', to, port, refused: false, ...more })

describe('the record of calls', () => {
  function recordIn(box, calls) {
    const files = [box.path('current'), box.path('copy')]
    const record = new CallRecord(files)
    for (const each of calls) record.add(each)
    record.save(true)
    return readCalls(files)
  }

  it('goes on counting after a restart, from the copy if the current file is damaged', () => {
    const box = sandbox()
    const [{ first }] = recordIn(box, [call('a.test', 443), call('a.test', 443)])
    box.write('current', '{"calls":[')
    expect(recordIn(box, [call('a.test', 443)])).toMatchObject([{ to: 'a.test', count: 3, first }])
  })

  it("is bounded, and a flood of refusals pushes out neither allowed calls nor another service's", () => {
    const kept = [call('good.test', 443), call('bad.test', 443, { service: 'other', refused: true })]
    const flood = Array.from({ length: 5000 }, (_, i) => call(`n${i}.test`, 80, { refused: true }))
    expect(recordIn(sandbox(), [...kept, ...flood])).toMatchObject([...kept, ...flood.slice(-MOST_CALLS)])
  })
})

describe('grants', () => {
  it('outlast the gateway, but not the container', () => {
    const file = sandbox().path('grants')
    const grants = new Grants(file, 'first life')
    for (const name of ['a.test', 'b.test']) grants.add('203.0.113.10', name)
    expect(new Grants(file, 'first life').namesOf('203.0.113.10')).toEqual(['b.test', 'a.test'])
    expect(new Grants(file, 'second life').namesOf('203.0.113.10')).toEqual([])
  })

  it('are bounded, in memory and on disk', () => {
    const box = sandbox()
    const grants = new Grants(box.path('grants'), 'life')
    for (let i = 0; i < 20_000; i++) grants.add(`10.0.${i >> 8}.${i & 255}`, 'many.test')
    expect(grants.addressesOf('many.test')).toHaveLength(8192)
    for (let i = 0; i < 100; i++) grants.add('203.0.113.10', `n${i}.test`)
    expect(grants.namesOf('203.0.113.10')).toHaveLength(16)
    expect(box.read('grants').split('\n').length).toBeLessThan(16_400)
  })

  it('give each of two names that were looked up together its own connection', () => {
    const grants = new Grants(sandbox().path('grants'), 'life')
    for (const name of ['a.test', 'a.test', 'b.test', 'b.test']) grants.add('203.0.113.10', name)
    expect([1, 2, 3].map(() => grants.claim('203.0.113.10'))).toEqual(['b.test', 'a.test', 'b.test'])
    expect(grants.claim('203.0.113.11')).toBeUndefined()
  })
})

describe('suggestions', () => {
  const suggest = (...calls) => suggestionFor('app', calls, ['app', 'DB'], '172.30.8.0/24')

  it.each([
    ['names and addresses', [call('b.test', 443), call('2001:db8::1', 22)], ['[2001:db8::1]:22', 'b.test:443']],
    ['a lookup with no call', [call('a.test')], ['a.test']],
    ['a lookup and its call', [call('a.test'), call('a.test', 25)], ['a.test:25']],
    ['links and public names', [call('x', 1, { via: 'link' }), call('a.test', 80, { via: 'proxy' })], []],
    ["another service's calls", [call('a.test', 80, { service: 'other' })], []],
    ['names that would mean more', [call('internet'), call('lan', 80), call('localhost', 80), call('1.2.3')], []],
    ["an address in the stack's subnet, which no entry opens", [call('172.30.8.4', 80, { refused: true })], []],
  ])('for %s', (_, calls, egress) => {
    expect(suggest(...calls).egress).toEqual(egress)
  })

  it('print as YAML that marks refusals, and names a missing link', () => {
    const refused = { refused: true }
    const text = suggestionsAsYaml([suggest(call('2001:db8::1', 22, refused), call('db', undefined, refused))])
    expect(parse(text)).toEqual({ services: { app: { egress: ['[2001:db8::1]:22'] } } })
    expect(text).toMatch(/the service DB.*"links".*:22" # was refused/s)
  })

  it.each(['null', 'true', 'no', '1'])('keep a service named %s a string', (service) => {
    const text = suggestionsAsYaml([{ service, egress: [], links: [], refused: [] }])
    expect([...parse(text, { mapAsMap: true }).get('services')]).toEqual([[service, new Map([['egress', []]])]])
  })
})
