// Gives the host tests booted hosts with this checkout installed.
// SOCKET_GEN_KEEP=1 reuses running instances and leaves them running.
import { execFileSync, spawnSync } from 'node:child_process'
import { fileURLToPath } from 'node:url'
import { environmentOf, INSTANCES } from './instances.js'

const script = fileURLToPath(new URL('host.sh', import.meta.url))
const host = (instance, command) =>
  execFileSync(script, [command], { stdio: ['ignore', 'inherit', 'inherit'], env: environmentOf(instance) })
const isRunning = (instance) => spawnSync(script, ['running'], { env: environmentOf(instance) }).status === 0

export default function setup() {
  if (process.getuid() !== 0) throw new Error('The host tests need root, to boot their host. Run them with sudo.')

  const keep = process.env.SOCKET_GEN_KEEP === '1'
  const teardown = () => {
    if (!keep) for (const instance of INSTANCES) host(instance, 'remove')
  }

  try {
    for (const instance of INSTANCES) {
      if (!keep || !isRunning(instance)) host(instance, 'boot')
      host(instance, 'install')
    }
  } catch (error) {
    teardown()
    throw error
  }
  return teardown
}
