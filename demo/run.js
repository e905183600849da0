// Serves a request with the best that this machine has. Name a way, as in "npm run demo -- nginx", to start from there.
import { withNginx, withStandIn } from './loop.js'
import { asRealStack } from './stack.js'
import { inScene, interrupted, step, Unavailable } from './scene.js'

const WAYS = [
  { name: 'stack', title: 'a real stack, on podman and systemd', play: asRealStack },
  { name: 'nginx', title: 'nginx and the discovery loop', play: withNginx },
  { name: 'stand-in', title: 'the discovery loop and a stand-in proxy', play: withStandIn },
]

async function demo(first = 'stack') {
  const from = WAYS.findIndex(({ name }) => name === first)
  if (from < 0) throw new Error(`"${first}" is not one of ${WAYS.map(({ name }) => name).join(', ')}.`)
  for (const { title, play } of WAYS.slice(from)) {
    step(`Trying ${title}.`)
    try {
      await inScene(play)
      return step(`Done, and cleaned up. The page was served by ${title}.`)
    } catch (error) {
      if (interrupted.aborted || !(error instanceof Unavailable)) throw error
      console.log(`Not possible here: ${error.message}`)
    }
  }
}

try {
  await demo(process.argv[2])
} catch (error) {
  console.error(interrupted.aborted ? '\nThe demo was interrupted.' : `\nThe demo failed: ${error.message}`)
  process.exitCode = 1
}
