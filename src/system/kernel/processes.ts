// Who a container's processes run as.
import { readdirSync, readFileSync } from 'node:fs'
import { ifPossible } from '../if-possible.js'

/** A process may end at any moment. */
const read = (path: string) => ifPossible(() => readFileSync(path, 'utf8')) ?? ''

export interface Process {
  name: string
  /** As its own user namespace numbers them. */
  uid: number
  gid: number
}

function innerId(pid: string, kind: 'uid' | 'gid', outer: number): number {
  for (const line of read(`/proc/${pid}/${kind}_map`).trim().split('\n')) {
    const [inside = 0, outside = 0, count = 0] = line.trim().split(/\s+/).map(Number)
    if (outer >= outside && outer < outside + count) return inside + outer - outside
  }
  return 0
}

/** A process and all that it has started. Nothing if it has ended. */
export function processTree(pid: string): Process[] {
  const status = read(`/proc/${pid}/status`)
  const [name, uid, gid] = [/^Name:\t(.*)/m, /^Uid:\t\d+\t(\d+)/m, /^Gid:\t\d+\t(\d+)/m].map(
    (line) => line.exec(status)?.[1],
  )
  if (name === undefined) return []
  const threads = ifPossible(() => readdirSync(`/proc/${pid}/task`)) ?? []
  const children = threads.flatMap((thread) => read(`/proc/${pid}/task/${thread}/children`).match(/\d+/g) ?? [])
  const own = { name, uid: innerId(pid, 'uid', Number(uid)), gid: innerId(pid, 'gid', Number(gid)) }
  return [own, ...children.flatMap(processTree)]
}
