// The layers of docs/internals/architecture.md, from the top. Each folder lists those of its own layer that it may import.
const LAYERS = [
  { commands: ['cli'], cli: [] },
  { migrate: [] },
  { backup: ['deploy', 'doctor'], deploy: ['doctor'], doctor: ['compose'], status: [], compose: [] },
  { discovery: ['tls'], gateway: [], metrics: [], tls: [] },
  { machine: ['installed'], installed: [] },
  { quadlet: [], proxy: [], kubernetes: [] },
  { stack: [] },
  { system: [], template: [], input: [] },
]

/** The files at the top of src, which lie below every layer. */
const LEAVES = '^src/(addresses|digest|errors|package|printable|suggest)\\.ts$'

const inside = (folders) => `^src/(${folders.join('|')})/`
const foldersOf = (layers) => layers.flatMap(Object.keys)
const rule = (name, comment, restriction) => ({ name, comment, severity: 'error', ...restriction })

const UP = 'Imports point down the layers. Move what both files need to a lower one.'

const upward = LAYERS.slice(1).map((layer, i) =>
  rule('upward', UP, {
    from: { path: inside(Object.keys(layer)) },
    to: { path: inside(foldersOf(LAYERS.slice(0, i + 1))) },
  }),
)

const sideways = LAYERS.flatMap((layer) =>
  Object.entries(layer).map(([folder, allowed]) =>
    rule('sideways', 'These folders share a layer. Move what both need to a lower one.', {
      from: { path: inside([folder]) },
      to: { path: inside(Object.keys(layer)), pathNot: inside([folder, ...allowed]) },
    }),
  ),
)

export default {
  forbidden: [
    ...upward,
    rule('upward', UP, { from: { path: LEAVES }, to: { path: '^src/', pathNot: LEAVES } }),
    ...sideways,
    rule('file-cycle', 'Move what these files share to a file of its own.', { from: {}, to: { circular: true } }),
    rule('folder-cycle', 'Move what these folders share into one of them.', {
      scope: 'folder',
      from: { path: '^src/' },
      to: { circular: true },
    }),
    rule('process-outside-system', "Only src/system starts a process or calls the engine's API.", {
      from: { pathNot: '^src/system/' },
      to: { path: '^(node:)?child_process$|(^|/)dockerode(/|$)' },
    }),
    rule('no-layer', 'Move this file into a layer, or add its folder to .dependency-cruiser.js.', {
      from: {},
      // A rule on a file, and not on an import, has to set this bound. No file reaches it.
      module: { path: '^src/', pathNot: [inside(foldersOf(LAYERS)), LEAVES], numberOfDependentsLessThan: 100 },
    }),
  ],
  options: {
    // Type imports count.
    tsPreCompilationDeps: true,
    doNotFollow: { path: 'node_modules' },
  },
}
