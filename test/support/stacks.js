import { vi } from 'vitest'
import { stringify } from 'yaml'
import { renderStack } from '../../src/quadlet/render.js'
import { layoutOf } from '../../src/stack/paths/layout.js'
import { loadStack } from '../../src/stack/load.js'
import { parsePodmanVersion } from '../../src/system/podman/version.js'
import { sandbox } from './sandbox.js'

const textOf = (stack) =>
  typeof stack === 'string' || Buffer.isBuffer(stack) ? stack : stringify({ name: 'home', ...stack })

/** Loads a stack given as file content or as an object. */
export function load(stack, files = {}) {
  return loadStack(sandbox({ 'socket-gen.yml': textOf(stack), ...files }).path('socket-gen.yml'))
}

/** All that `up` would install for a stack, with its files in a sandbox. */
export function deploy(stack, box = sandbox()) {
  vi.stubEnv('XDG_RUNTIME_DIR', box.path('run'))
  vi.stubEnv('XDG_STATE_HOME', box.path('state'))
  vi.stubEnv('XDG_CONFIG_HOME', box.path('config'))
  const layout = layoutOf('home', 'user')
  vi.unstubAllEnvs()
  box.write('socket-gen.yml', textOf(stack))
  const loaded = loadStack(box.path('socket-gen.yml'))
  return { stack: loaded, ...renderStack(loaded, { layout, podman: [5, 4], self: ['node', 'run.js'] }) }
}

/** Each unit's text, by file name. */
export function render(stack, { podman = '5.4', scope = 'user', files } = {}) {
  const target = { layout: layoutOf('home', scope), podman: parsePodmanVersion(podman), self: ['node', 'run.js'] }
  return Object.fromEntries(renderStack(load(stack, files), target).units.map((unit) => [unit.file, unit.text.content]))
}

/** The message with which a stack is refused, without the temporary directory. */
export function refusal(stack, files) {
  try {
    render(stack, { files })
  } catch (error) {
    return error.message.replace(/\/\S*\/sg-\w+\//g, '')
  }
}

export const SOCKETS = 'run/socket-gen/home/sockets'
export const CONFIG = 'state/socket-gen/home/proxy/nginx.conf'

/** A sandbox with a stack file, and the means to run its watcher. */
export function stackBox(stack = {}, files = {}) {
  const box = sandbox({ 'socket-gen.yml': textOf(stack), ...files })
  const args = ['watch', '--scope', 'user']
  const config = () => box.read(CONFIG) ?? ''
  return Object.assign(box, {
    config,
    names: () => [...config().matchAll(/^\s*server_name (.*);/gm)].flatMap(([, names]) => names.split(' ')),
    host: (name) => `${SOCKETS}/${name}`,

    async once() {
      const run = box.start([...args, '--once'])
      return { ...(await run.exited), warnings: run.logged('warn') }
    },

    async watch(options) {
      const run = box.start(args, options)
      await new Promise((resolve, reject) => {
        run.child.stderr.on('data', () => run.stderr.includes('Watching') && resolve())
        run.exited.then(({ stderr }) => reject(new Error(`The watcher exited: ${stderr}`)))
      })
      return run
    },
  })
}
