// With "import > socket-gen.yml", the shell empties that file before import has even started.
import { fstatSync, readlinkSync, realpathSync } from 'node:fs'
import { allStacks } from '../installed/plans.js'
import { stored } from '../installed/stored.js'
import { layoutOf } from '../stack/paths/layout.js'
import { ifPossible } from '../system/if-possible.js'

/** The stack file that standard output has just emptied, as it was when it was last brought up. */
export function emptiedStackFile(): { path: string; content: string } | undefined {
  const path = ifPossible(() => (fstatSync(1).size === 0 ? readlinkSync('/proc/self/fd/1') : undefined))
  for (const layout of path ? allStacks(layoutOf('any')) : []) {
    const { file = '', inputs = {} } = stored.history.peek(layout)?.current ?? {}
    if (path && inputs[file] && ifPossible(() => realpathSync(file)) === path)
      return { path, content: Buffer.from(inputs[file], 'base64').toString() }
  }
  return undefined
}
