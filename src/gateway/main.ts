import { watch } from 'node:fs'
import { basename } from 'node:path'
import { setFlagsFromString } from 'node:v8'
import { gatewayPaths } from '../stack/plans/gateway.js'
import { layoutOf } from '../stack/paths/layout.js'
import type { Scope } from '../system/scope.js'
import { makeDirectory, writeAtomically } from '../system/files.js'
import { openFileLimit } from '../system/kernel/proc.js'
import { leaveHostNetwork } from '../system/kernel/netns.js'
import { Systemd } from '../system/systemd/manager.js'
import { Containers } from './containers/running.js'
import { serveControl } from './control.js'
import { Gateway } from './gateway.js'
import { surroundingsAt } from './surroundings.js'

const MOST_CONNECTIONS = 16_384
/** An exited container's namespace is let go of within this time. */
const SWEEP_MS = 5000

/** A flood must not fill the journal, so each warning is given once a minute. */
function warnings(): (text: string) => void {
  const said = new Set<string>()
  return (text) => {
    if (said.has(text)) return
    said.add(text)
    setTimeout(() => said.delete(text), 60_000)
    process.stderr.write(`${text}\n`)
  }
}

/** Resolves once it serves every stack of the account. The process then stays. */
export async function runGateway(scope: Scope): Promise<void> {
  // Any name would do: it leads to the directories that all stacks share.
  const layout = layoutOf('any', scope)
  const paths = gatewayPaths(layout)
  makeDirectory(paths.dir, 0o700)
  // V8 would keep 48 MB for new objects after the first busy moment.
  setFlagsFromString('--semi-space-growth-factor=1')
  const machine = surroundingsAt(await leaveHostNetwork())
  const descriptors = openFileLimit()
  const gateway: Gateway = new Gateway(layout, {
    machine,
    containers: new Containers(),
    systemd: new Systemd(layout.scope),
    // A connection takes two descriptors. One more share is left for lanes to come, and for the gateway itself.
    share: () => Math.min(MOST_CONNECTIONS, Math.floor(descriptors / 2 / (gateway.lanes + 1))),
    warn: warnings(),
  })
  watch(paths.dir, (_, file) => file === basename(paths.bell) && void gateway.attach())
  setInterval(() => void gateway.attach(), SWEEP_MS)
  process.on('SIGHUP', () => void gateway.reloadAll())
  for (const signal of ['SIGINT', 'SIGTERM']) process.once(signal, () => (gateway.save(), process.exit()))
  await gateway.reloadAll()
  serveControl(paths.control, (request) => gateway.reload(request))
  writeAtomically(paths.pidFile, `${process.pid}\n`)
  // Its unit waits for this line.
  process.stdout.write('ready\n')
}
