import fc from 'fast-check'
import { expect, it } from 'vitest'
import { parse } from 'yaml'
import { cronOf } from '../../src/kubernetes/cron.js'
import { printObjects } from '../../src/kubernetes/export.js'
import { parseSchedule } from '../../src/stack/schema/schedule.js'
import { exported, podOf, validate } from './support.js'

const image = 'example.com/app'
const one = (settings, options) => exported({ services: { web: { image, ...settings } } }, options)

it('is checked by schemas that refuse a wrong object', () => {
  const { get, all } = one({ port: 80, routes: ['a.test'] })
  get('Deployment', 'web').spec.replicas = 'two'
  all('HTTPRoute')[0].spec.hostnames = ['a_b.test']
  expect(() => validate(get('Deployment', 'web'))).toThrow('replicas')
  expect(() => validate(all('HTTPRoute')[0])).toThrow('hostnames')
})

it('keeps commands, variables and checks literal through the expansion of the kubelet', () => {
  const expand = (text) => text.replace(/\$\$|\$\([^)]*\)/g, (found) => (found === '$$' ? '$' : 'EXPANDED'))
  const texts = fc.sample(fc.string({ unit: fc.constantFrom('$', '(', ')', 'A', '$(A)') }))
  const environment = Object.fromEntries(texts.map((text, i) => [`V${i}`, text]))
  const { pod } = one({ command: texts, entrypoint: texts, environment, healthcheck: { test: ['CMD', ...texts] } })
  const [{ command, args, env, readinessProbe }] = pod('web').containers
  for (const list of [command, args, env.map(({ value }) => value), readinessProbe.exec.command])
    expect(list.map(expand)).toEqual(texts)
})

it('prints text that both versions of YAML read unchanged', () => {
  const tricky = fc.constantFrom(
    'on',
    'N',
    '0660',
    '1e3',
    '1:30',
    '<<',
    '~',
    '2001-01-01',
    '\n',
    ' ',
    '#',
    '\u2028',
    '---',
  )
  const texts = fc.string({ unit: fc.oneof(tricky, fc.string({ unit: 'grapheme', maxLength: 2 })), maxLength: 4 })
  fc.assert(
    fc.property(texts, (text) => {
      const object = { data: { a: text, b: [`${text}\n`] } }
      for (const version of ['1.1', '1.2'])
        expect(parse(printObjects('home', [object], [text]), { version })).toEqual(object)
    }),
  )
})

it('gives names that are not DNS labels different ones that are', () => {
  const names = ['my_db', 'my.db', 'my-db', 'DB', '1st', 'x'.repeat(70), 'x'.repeat(71)]
  const services = Object.fromEntries(names.map((name) => [name, { image, volumes: [`${name}:/data`] }]))
  const { all, noteAt } = exported({ name: '9-', services: { ...services, web: { image, links: names } } })
  expect(['Deployment', 'PersistentVolumeClaim', 'Service'].map((kind) => all(kind).length)).toEqual([8, 7, 8])
  expect(noteAt('services.web.links.0')).toMatch(/Connect to "my-db-\w{6}"/)
})

it('never gives an alias to two services, or lets it hide one', () => {
  const { get, noteAt } = exported({
    services: {
      a: { image, links: ['one:db', 'one:two'] },
      b: { image, links: ['two:db'] },
      one: { image },
      two: { image },
    },
  })
  expect(get('Service', 'db').spec).toEqual(get('Service', 'one').spec)
  expect(get('Service', 'two').spec.selector).toEqual({ 'service.socket-gen/two': 'true' })
  expect(noteAt('services.a.links.1')).toContain('Connect to "one"')
  expect(noteAt('services.b.links.0')).toContain('Connect to "two"')
})

it('puts a sidecar in the pod of its service, with one entry for the volume that they share', () => {
  const volumes = ['data:/data']
  const { all, pod } = exported({
    services: { web: { image, volumes }, log: { image, volumes, network: 'service:web' } },
  })
  expect(all('Deployment')).toHaveLength(1)
  expect(pod('web')).toMatchObject({ containers: [{ name: 'web' }, { name: 'log' }], volumes: [{}] })
  expect(pod('web').affinity).toBeUndefined()
})

it('never runs two copies on a claim, and keeps the pods that share claims on one node', () => {
  const { get, pod } = exported({
    services: {
      a: { image, replicas: 3, volumes: ['x:/x'] },
      b: { image, volumes: ['x:/x', 'y:/y'] },
      c: { image, volumes: [{ source: 'y', target: '/y', volume: { subpath: 'part' } }] },
      d: { image, replicas: 3 },
    },
  })
  expect(get('Deployment', 'a').spec).toMatchObject({ replicas: 1, strategy: { type: 'Recreate' } })
  expect(get('Deployment', 'd').spec.replicas).toBe(3)
  const [{ labelSelector }] = pod('c').affinity.podAffinity.requiredDuringSchedulingIgnoredDuringExecution
  for (const name of 'abc') {
    expect(podOf(get('Deployment', name)).metadata.labels).toMatchObject(labelSelector.matchLabels)
    expect(pod(name).affinity).toEqual(pod('c').affinity)
  }
  expect(pod('c').containers[0].volumeMounts).toMatchObject([{ mountPath: '/y', subPath: 'part' }])
})

it('turns mounted config into ConfigMaps, and leaves the paths of the machine out', () => {
  const files = { 'app.conf': 'a = 1\n', 'conf.d/sub/b c': Buffer.from([255]), 'uploads/a': 'a' }
  const volumes = ['./app.conf:/etc/app.conf:ro', './conf.d:/conf.d:ro', './uploads:/uploads', '/run/a.sock:/a.sock']
  const { all, pod, noteAt } = one({ volumes }, { files })
  expect(all('ConfigMap').map(({ data, binaryData }) => Object.values(data ?? binaryData))).toEqual([
    ['a = 1\n'],
    ['/w=='],
  ])
  expect(pod('web').volumes).toMatchObject([
    {},
    { configMap: { items: [{ path: 'sub/b c' }] } },
    { persistentVolumeClaim: {} },
  ])
  expect(noteAt('services.web.volumes.3')).toContain('left out')
})

it('keeps a service from gaining privileges, and one with a named user from running as root', () => {
  const { pod } = one({ user: 'app', cap_drop: ['ALL'], cap_add: ['KILL'], read_only: true })
  expect(pod('web').automountServiceAccountToken).toBe(false)
  expect(pod('web').containers[0].securityContext).toEqual({
    runAsNonRoot: true,
    allowPrivilegeEscalation: false,
    readOnlyRootFilesystem: true,
    capabilities: { drop: ['ALL'], add: ['KILL'] },
  })
})

it('names a Job after its settings, so that it runs again only when they change', () => {
  const nameWith = (command) => one({ start: 'once', command }).all('Job')[0].metadata.name
  expect(new Set(['a', 'a', 'b'].map(nameWith)).size).toBe(2)
})

it.each([
  ['0 3 * * *', { schedule: '0 3 * * *' }],
  ['*/20 0 1,15 * Fri-Sun', { schedule: '0,20,40 0 1,15 * 0,5,6' }],
  ['0 0 1-31 * 1', { schedule: '0 0 * * *' }],
  ['@weekly', { schedule: '0 0 * * 0' }],
  ['quarterly', { schedule: '0 0 1 1,4,7,10 *' }],
  ['*:0/15', { schedule: '0/15 * * * *' }],
  ['Mon..Wed 03:05 Europe/Oslo', { schedule: '5 3 * * 1,2,3', timeZone: 'Europe/Oslo' }],
  ['Mon *-*-01..07 03:00', undefined],
  ['*-02~01', undefined],
  ['2030-01-01', undefined],
  ['03:00:30', undefined],
])('says the schedule %s as %j', (schedule, expected) => {
  expect(cronOf(parseSchedule(schedule))).toEqual(expected)
})

it('suspends a CronJob whose times it cannot say', () => {
  expect(one({ schedule: '03:00:30' }).get('CronJob', 'web').spec.suspend).toBe(true)
})
