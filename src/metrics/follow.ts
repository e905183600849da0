// The proxy lists its requests in a file of its own /tmp. So it never waits for the reader, and needs no writable mount.
import { setImmediate as yieldTurn } from 'node:timers/promises'
import { codeOf } from '../errors.js'
import type { Layout } from '../stack/paths/layout.js'
import { readIfExists } from '../system/files.js'
import { Spool } from '../system/kernel/spool.js'

/** Returns the function that passes on the lines that are new. */
export function followRequests({ proxyPidFile }: Layout, count: (line: string) => void): () => Promise<void> {
  let open: { pid: number; spool: Spool } | undefined
  return async () => {
    // A proxy that has stopped leaves its last lines here.
    for (let lines; (lines = open?.spool.take()); await yieldTurn()) lines.forEach(count)
    const pid = Number(readIfExists(proxyPidFile))
    if (!pid || pid === open?.pid) return
    try {
      const spool = new Spool(`/proc/${pid}/root/tmp/socket-gen-requests`)
      open?.spool.close()
      open = { pid, spool }
    } catch (error) {
      // It is still starting.
      if (codeOf(error) !== 'ENOENT') throw error
    }
  }
}
