// Real archives and real tar, in a temporary home. Only systemd and podman are stood in for.
import { readdirSync } from 'node:fs'
import { buffer } from 'node:stream/consumers'
import tar from 'tar-stream'
import { describe, expect, it, onTestFinished, vi } from 'vitest'
import { ArchiveWriter } from '../../src/backup/archive.js'
import { restore } from '../../src/backup/restore.js'
import { sandbox } from '../support/sandbox.js'

// As root, a stack's files would be the machine's own.
vi.mock('../../src/system/scope.js', () => ({ currentScope: () => 'user' }))
vi.mock('../../src/system/systemd/manager.js', async (real) => ({ ...(await real()), requireSystemd: async () => {} }))
vi.mock('../../src/system/podman/cli.js', async (real) => ({
  ...(await real()),
  volumeDirectories: async () => new Map(),
  asContainersSee: () => [],
}))

const STACK = 'name: home\nservices: { db: { image: localhost/db, backup: { command: dump } } }'
const CA = 'state/socket-gen/home/tls/ca.pem'

/** The folder "into" is the current one, and "beside" has to stay empty. */
function home(files) {
  const box = sandbox({ 'into/.keep': '', 'beside/.keep': '', ...files })
  const before = process.cwd()
  process.chdir(box.path('into'))
  for (const [name, dir] of Object.entries({ STATE_HOME: 'state', CONFIG_HOME: 'config', RUNTIME_DIR: 'run' }))
    vi.stubEnv(`XDG_${name}`, box.path(dir))
  onTestFinished(() => {
    process.chdir(before)
    vi.unstubAllEnvs()
  })

  return Object.assign(box, {
    list: (dir) => readdirSync(box.path(dir)).filter((name) => name !== '.keep'),

    async restore(items, { force = false, ...about } = {}) {
      const writer = new ArchiveWriter()
      const bytes = buffer(writer.stream)
      for (const { content = 'saved', ...label } of [
        { kind: 'file', name: 'socket-gen.yml', content: STACK },
        ...items,
      ])
        await writer.add(label, [Buffer.from(content)])
      const usual = { stack: 'home', created: '', writtenBy: '', folder: box.path('old'), stackFile: 'socket-gen.yml' }
      await writer.finish({ ...usual, images: {}, done: [], leftOut: [], ...about })
      box.write('home.tar', await bytes)
      return restore(box.path('home.tar'), force, () => {})
    },
  })
}

/** A bind mount's item. A file holds its own name. */
async function bind(name, ...headers) {
  const pack = tar.pack()
  const owner = { uid: process.getuid(), gid: process.getgid() }
  for (const header of headers) pack.entry({ ...owner, ...header }, header.type ? undefined : header.name)
  pack.finalize()
  return { kind: 'bind', name, content: await buffer(pack) }
}

it('puts files, bind mounts and dumps in the current directory', async () => {
  const box = home()
  await box.restore([await bind('data/uploads', { name: 'a' }), { kind: 'dump', name: 'db' }])
  expect(['socket-gen.yml', 'data/uploads/a', 'db.dump'].map((name) => box.read(`into/${name}`))).toEqual([
    STACK,
    'a',
    'saved',
  ])
})

describe('a name that leaves its target', () => {
  it.each(['file', 'state', 'volume', 'bind', 'dump'])('is refused for a %s, before any change', async (kind) => {
    const box = home()
    for (const name of ['../beside/x', 'a/../../beside/x', box.path('beside/x'), '..', '.'])
      await expect(box.restore([{ kind, name }], { force: true })).rejects.toThrow('manifest that cannot be used')
    expect([box.list('into'), box.list('beside'), box.exists('state')]).toEqual([[], [], false])
  })

  it.each([{ stack: '../beside' }, { stackFile: '../beside/x' }])('is refused in %j', async (about) => {
    await expect(home().restore([], about)).rejects.toThrow('manifest that cannot be used')
  })

  it.each([
    ['state', 'files/scripts/join.sh'],
    ['volume', 'other_data'],
    ['dump', 'stranger'],
  ])('is refused for the %s %s, which is not part of the stack', async (kind, name) => {
    const box = home()
    await expect(box.restore([{ kind, name }], { force: true })).rejects.toThrow('no part of its stack')
    expect([box.list('into'), box.exists('state')]).toEqual([[], false])
  })

  it("is refused inside a bind mount's tar, and leaves no draft", async () => {
    const box = home()
    await expect(box.restore([await bind('data', { name: '../../beside/x' })])).rejects.toThrow('Unpacking')
    expect([box.list('into'), box.list('beside')]).toEqual([[], []])
  })

  it.each(['file', 'bind'])('is refused for a %s below a symlink that an earlier item left', async (kind) => {
    const box = home()
    const link = await bind('data', { name: 'out', type: 'symlink', linkname: box.path('beside') })
    const below = { ...(await bind('data/out/x', { name: 'a' })), kind }
    await expect(box.restore([link, below])).rejects.toThrow('is not restored through it')
    expect(box.list('beside')).toEqual([])
  })

  it('is only reported, when it says where a file came from', async () => {
    const box = home()
    await box.restore([{ kind: 'file', name: 'outside/x', from: box.path('beside/x') }])
    expect([box.read('into/outside/x'), box.list('beside')]).toEqual(['saved', []])
  })
})

it.each([
  ['into/web.env', { kind: 'file', name: 'web.env' }],
  ['into/db.dump', { kind: 'dump', name: 'db' }],
  [CA, { kind: 'state', name: 'tls/ca.pem' }],
])('replaces %s only with --force', async (path, item) => {
  const box = home({ [path]: 'present' })
  await expect(box.restore([item])).rejects.toThrow('add --force')
  expect(box.read(path)).toBe('present')
  await box.restore([item], { force: true })
  expect(box.read(path)).toBe('saved')
})

it('needs no --force for the same CA', async () => {
  expect((await home({ [CA]: 'saved' }).restore([{ kind: 'state', name: 'tls/ca.pem' }])).stack).toBe('home')
})
