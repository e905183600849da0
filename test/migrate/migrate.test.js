import { describe, expect, it } from 'vitest'
import { bytesOf, changesFor, differences, shifted } from '../../dist/migrate/changes.js'
import { lackOfSpace } from '../../dist/migrate/checks.js'
import { chownCommands } from '../../dist/migrate/owners.js'
import { planMove } from '../../dist/migrate/plan.js'
import { chooseProject, inStartOrder } from '../../dist/migrate/project.js'
import { wayBack } from '../../dist/migrate/undo.js'
import { standardOutput } from '../../dist/system/docker/reader.js'
import { parseListing } from '../../dist/system/tree.js'

const labelled = (labels) => ({
  labels: Object.fromEntries(Object.entries(labels).map(([key, value]) => [`com.docker.compose.${key}`, value])),
})

describe('what changed in a volume', () => {
  const usual = { type: 'f', mode: '644', uid: 0, gid: 0, size: 1, bytes: 4096, modified: 1, changed: 1 }
  const tree = (entries) =>
    new Map(
      Object.entries({ ...entries, '.': { type: 'd' } }).map(([path, entry]) => [
        path,
        { ...usual, inode: path, ...entry },
      ]),
    )
  const since = (before, now, copy = before) => changesFor(tree(now), tree(copy), { listing: tree(before), at: 100 })

  it('is only what has a new change time, though its size and its own time are the same', () => {
    expect(since({ a: {}, b: {} }, { a: {}, b: { changed: 200 } }).send).toEqual(['.', 'b'])
  })

  it('includes a file that changed as it was first listed', () => {
    expect(since({ a: { changed: 99 } }, { a: { changed: 99 } }).send).toEqual(['.', 'a'])
  })

  it('removes what is gone or of another type, also if no list ever had it', () => {
    const before = { a: {}, b: { type: 'l' } }
    expect(since(before, { b: { type: 'd' } }, { ...before, brief: {} }).remove).toEqual(['a', 'b', 'brief'])
  })

  it('sends all the names of a file if one is missing', () => {
    const linked = { a: { inode: '7' }, b: { inode: '7' } }
    expect(since(linked, linked, { a: {} }).send).toEqual(['.', 'b', 'a'])
    expect(bytesOf(tree(linked))).toBe(8192)
  })

  it('finds a copy wrong by its owners as the service sees them', () => {
    const source = tree({ a: { uid: 1000 }, socket: { type: 's' } })
    expect(differences(source, tree({ a: { uid: 1000 } }))).toEqual([])
    expect(differences(source, tree({ a: { uid: 1000 } }), { uid: 1000, gid: 1000 })).toEqual(['a', '.'])
    expect([0, 999, 1000, 1001].map((id) => shifted(id, 1000))).toEqual([1, 1000, 0, 1001])
  })

  it('reads any name, however the output is cut', async () => {
    const text = Buffer.from('f 644 5 1 2 3 8 4.5 6.5 a b\n\xff\0d 755 2 0 0 0 0 1.0 1.0 \0', 'latin1')
    const frame = (stream, data) => Buffer.concat([Buffer.from([stream, 0, 0, 0, 0, 0, 0, data.length]), data])
    const framed = Buffer.concat([
      frame(1, text.subarray(0, 9)),
      frame(2, Buffer.from('oh')),
      frame(1, text.subarray(9)),
    ])
    let said = ''
    const bytes = [...framed].map((byte) => Buffer.from([byte]))
    const listing = await parseListing(standardOutput(bytes, (more) => (said += more)))
    expect([...listing.keys(), said]).toEqual(['./a b\n\xff', '.', 'oh'])
  })
})

describe('the project', () => {
  const all = [
    labelled({ project: 'blog', 'project.working_dir': '/srv/blog' }),
    labelled({ project: 'one', 'project.working_dir': '/srv/twice' }),
    labelled({ project: 'two', 'project.working_dir': '/srv/twice' }),
  ]

  it('is known by its folder, and never by a folder of the same name', () => {
    expect(chooseProject(all, { dir: '/srv/blog' })).toBe('blog')
    expect(chooseProject(all, { dir: '/srv/twice', name: 'two' })).toBe('two')
    expect(() => chooseProject(all, { dir: '/home/blog' })).toThrow('blog, from /srv/blog')
    expect(() => chooseProject(all, { dir: '/srv/twice' })).toThrow('several projects')
  })

  it('starts with what the others depend on', () => {
    const [web, db] = [
      labelled({ service: 'web', depends_on: 'db:service_started:false' }),
      labelled({ service: 'db' }),
    ]
    expect(inStartOrder([web, db])).toEqual([db, web])
  })

  it('goes back with each restart policy', () => {
    const containers = [
      { name: 'db', running: true, restart: 'on-failure:3' },
      { name: 'job', running: false, restart: 'no' },
    ]
    expect(wayBack({ containers }, 'down')).toEqual([
      'down',
      'docker update --restart=on-failure:3 db',
      'docker start db',
    ])
  })
})

describe('the plan', () => {
  const service = (name, replica, volumes = []) => ({
    ...{ name, replica, group: 'app', image: 'localhost/app', tmpfs: [], links: [], quadlet: {} },
    volumes: volumes.map((mount) => ({ type: 'volume', options: [], ...mount })),
  })
  const container = (number, mounts, more) => ({
    ...labelled({ service: 'app', 'container-number': String(number) }),
    ...{ name: `app-${number}`, image: 'sha256:1', layerBytes: 0, ...more },
    mounts: Object.entries(mounts).map(([target, source]) => ({ type: 'volume', source, target })),
  })
  const plan = (services, containers, kinds = {}, declared = []) =>
    planMove({ name: 's', services }, containers, new Map(Object.entries(kinds)), new Map([['sha256:1', declared]]))
  const named = [{ source: 's_data', target: '/data/' }]

  it("copies a shared volume once, and each replica's own", () => {
    const containers = [container(2, { '/data': 'data', '/own': 'b' }), container(1, { '/data': 'data', '/own': 'a' })]
    expect(plan([service('app', 1, named), service('app-2', 2, named)], containers, {}, ['/own'])).toMatchObject({
      volumes: [
        { from: 'data', to: 's_data' },
        { from: 'a', to: 's_app-own' },
        { from: 'b', to: 's_app-2-own' },
      ],
      problems: [],
    })
  })

  it('refuses a volume that the file no longer has, and a network share', () => {
    expect(plan([service('app', 1)], [container(1, { '/data': 'data' })]).problems[0]).toContain(
      'the file has nothing there',
    )
    expect(
      plan([service('app', 1, named)], [container(1, { '/data': 'data' })], { data: 'nfs' }).problems[0],
    ).toContain('"nfs"')
  })

  it('names the data that stays behind', () => {
    const { warnings } = plan(
      [service('app', 1)],
      [container(1, {}, { layerBytes: 5e6 }), container(2, { '/own': 'b' })],
    )
    expect(warnings).toEqual([
      expect.stringContaining('5.0 MB outside its mounts'),
      expect.stringContaining('not copied: b'),
    ])
  })
})

it('adds up what one disk has to hold', () => {
  const needs = ['.', 'src'].map((dir) => ({ dir, bytes: 1e15 }))
  expect(lackOfSpace(needs)).toEqual([expect.stringContaining('The move needs 2100.0 TB in .')])
  expect(lackOfSpace([{ dir: '.', bytes: 1 }])).toEqual([])
})

it("hands a bind mount's files to the ids that stand for their owners", () => {
  const ranges = [
    { inside: 0, first: 1000, count: 1 },
    { inside: 1, first: 100_000, count: 65_536 },
  ]
  expect(chownCommands('/a b', { uid: [0, 999, 1000], gid: [] }, { uid: ranges, gid: ranges })).toEqual({
    forth: ["sudo chown -hR --from=0 1000 '/a b'", "sudo chown -hR --from=999 100998 '/a b'"],
    back: ["sudo chown -hR --from=100998 999 '/a b'"],
  })
})
