// Gives the host tests a booted host with this checkout installed.
// SOCKET_GEN_KEEP=1 reuses a running instance and leaves it running.
import { execFileSync, spawnSync } from 'node:child_process'
import { fileURLToPath } from 'node:url'

const script = fileURLToPath(new URL('host.sh', import.meta.url))
const host = (command) => execFileSync(script, [command], { stdio: ['ignore', 'inherit', 'inherit'] })
const isRunning = () => spawnSync(script, ['running']).status === 0

export default function setup() {
  if (process.getuid() !== 0) throw new Error('The host tests need root, to boot their host. Run them with sudo.')

  const keep = process.env.SOCKET_GEN_KEEP === '1'
  const teardown = () => {
    if (!keep) host('remove')
  }

  try {
    if (!keep || !isRunning()) host('boot')
    host('install')
  } catch (error) {
    teardown()
    throw error
  }
  return teardown
}
