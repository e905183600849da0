// Compose's rules for finding, merging and filling in its files.
import { describe, expect, it } from 'vitest'
import { parse } from 'yaml'
import { importOf, projectOf } from './importing.js'

describe('merging', () => {
  it.each([
    ['{ command: [a] }', '{ command: [b] }', '{ command: [b] }'],
    ['{ command: [a], user: a }', '{ command: null, user: null }', '{ command: null, user: a }'],
    [
      '{ healthcheck: { test: [a], retries: 1 } }',
      '{ healthcheck: { test: [b] } }',
      '{ healthcheck: { test: [b], retries: 1 } }',
    ],
    [
      '{ environment: [A=1, B=2] }',
      '{ environment: { B: null, C: True } }',
      '{ environment: { A: "1", B: null, C: true } }',
    ],
    [
      '{ ports: ["80:80", 9] }',
      '{ ports: [{ target: 80, published: 80 }, "9/tcp"] }',
      '{ ports: [{ target: 80, published: 80 }, 9/tcp] }',
    ],
    ['{ tmpfs: /a }', '{ tmpfs: ["/a:size=1m"] }', '{ tmpfs: ["/a:size=1m"] }'],
    [
      '{ secrets: [a] }',
      '{ secrets: [{ source: b, target: /run/secrets/a }] }',
      '{ secrets: [{ source: b, target: /run/secrets/a }] }',
    ],
    [
      '{ extra_hosts: { a: 10.0.0.1 } }',
      '{ extra_hosts: ["b:10.0.0.2"] }',
      '{ extra_hosts: ["a:10.0.0.1", "b:10.0.0.2"] }',
    ],
    ['{ dns_search: a }', '{ dns_search: b }', '{ dns_search: [a, b] }'],
    [
      '{ depends_on: { b: { condition: service_healthy } } }',
      '{ depends_on: [b] }',
      '{ depends_on: { b: { condition: service_started, required: true } } }',
    ],
    ['{ environment: [A=1, B=2] }', '{ environment: { A: !reset null } }', '{ environment: { B: "2" } }'],
    ['{ cap_add: [A] }', '{ cap_add: !override [B] }', '{ cap_add: [B] }'],
    ['{ cap_add: [A], user: a }', '{ <<: { cap_add: !reset [] } }', '{ user: a }'],
    ['{ cap_add: [A] }', '{ cap_add: [!reset B, C] }', '{ cap_add: [A, C] }'],
  ])('lays over %s the settings %s', async (base, over, expected) => {
    const [first, second] = [base, over].map((settings) => `services:\n  a: ${settings}\n`)
    for (const files of [
      { 'compose.yaml': first, 'docker-compose.override.yml': second },
      `---\n${first}---\n${second}---\n`,
      `services:\n  base: ${base}\n  a: { extends: base, ${over.slice(1)}`,
    ]) {
      expect((await projectOf(files)).services.a).toEqual(parse(expected))
    }
  })

  it.each(['!reset null', '!reset {}', '!reset'])('removes a service with %s', async (tag) => {
    const { services } = await projectOf(
      `services: { a: { image: a }, b: { image: b } }\n---\nservices:\n  b: ${tag}\n`,
    )
    expect(Object.keys(services)).toEqual(['a'])
  })

  it('points at a mistake in a second document', async () => {
    await expect(projectOf('services: { a: {} }\n---\nservices:\n  b: 3')).rejects.toThrow(/yaml:4:3 +services.b must/)
  })

  it('extends an included service, which has its own variables', async () => {
    const { services } = await importOf({
      'compose.yaml': 'include: [sub/c.yaml]\nservices: { b: { extends: a } }',
      'sub/c.yaml': 'services: { a: { image: "me/a:$TAG", environment: [TAG] } }',
      'sub/.env': 'TAG=2',
    })
    expect(services.b).toMatchObject({ image: 'docker.io/me/a:2', environment: { TAG: '2' } })
  })

  it('names a no-break space', async () => {
    await expect(projectOf('name:\u00a0a\nservices: {}')).rejects.toThrow(/yaml:1:6 +has a no-break space/)
  })

  it('says that it fetches no include', async () => {
    await expect(projectOf('include: ["oci://a.test/b"]')).rejects.toThrow(/nothing is fetched/)
  })
})

describe('the project', () => {
  const named = 'name: one\nservices: { a: { image: $COMPOSE_PROJECT_NAME } }\n---\nname: two'

  it('has the last name that is given, in its variable too', async () => {
    expect(await projectOf(named)).toMatchObject({ name: 'two', services: { a: { image: 'two' } } })
    const files = { 'compose.yaml': named, '.env': 'COMPOSE_PROJECT_NAME=three' }
    expect(await projectOf(files, { name: 'four' })).toMatchObject({ name: 'four', services: { a: { image: 'four' } } })
  })

  it('has a name of its own when its name has no Latin letter', async () => {
    const first = await importOf('name: магазин\nservices: { a: { image: a } }')
    const second = await importOf('name: 商店\nservices: { a: { image: a } }')
    expect(first.name).not.toBe(second.name)
    expect(first.notes).toContain(`"магазин" became ${first.name}`)
  })

  it('follows COMPOSE_FILE, with the variables from here and from there', async () => {
    const { services } = await projectOf({
      '.env': 'COMPOSE_PATH_SEPARATOR=;\nCOMPOSE_FILE=sub/a.yml;sub/b.yml\nCOMPOSE_PROFILES=x, y\nONE=1',
      'sub/.env': 'ONE=no\nTWO=2',
      'sub/a.yml': 'services: { a: { profiles: [y] } }',
      'sub/b.yml': 'services: { a: { image: $ONE$TWO } }',
    })
    expect(services.a.image).toBe('12')
  })

  it('runs an image that another service builds, and pulls one whose source is not here', async () => {
    const { services, notes } = await importOf(`
name: p
services:
  web: { image: shop, build: . }
  worker: { image: "shop:latest" }
  base: { build: { target: base }, scale: 0 }
  job: { image: p-base }
  tool: { image: me/tool, build: ./gone }`)
    expect(services).toMatchObject({
      web: { image: 'docker.io/library/shop', build: '.', pull_policy: 'missing' },
      worker: { image: 'docker.io/library/shop' },
      job: { image: 'localhost/p-base', build: { target: 'base' } },
      tool: { image: 'docker.io/me/tool' },
    })
    expect([services.base, services.tool.build]).toEqual([undefined, undefined])
    expect(notes).toContain('./gone does not exist')
  })
})

it.each([
  ['A: one', '', 'A="one"\n'],
  ['export OUTER\nUNSET_NAME\nA="x\nOUTER\ny"', '', 'OUTER="out"\nA="x\\nOUTER\\ny"\n'],
  ['A=$EARLIER$OWN', '', 'A="firstown"\n'],
  ['A="\\$OUTER $OUTER"', '', 'A="\\$OUTER out"\n'],
  ['A="$OUTER" # b', 'raw', 'A="\\"\\$OUTER\\" # b"\n'],
  ["A='$OUTER' # b", '', undefined],
])('reads the env file %j %s', async (text, format, copy) => {
  const { files } = await importOf({
    '.env': 'OUTER=out',
    'a.env': 'EARLIER=first',
    'b.env': text,
    'compose.yaml': `services: { a: { image: a, environment: [OWN=own], env_file: [a.env, { path: b.env, format: "${format}" }] } }`,
  })
  expect(files.get('./socket-gen.a.env')?.content).toBe(copy)
})
