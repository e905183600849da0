// V8's defaults suit a busy server. Neither a watcher nor a single pass is one.
import { setFlagsFromString } from 'node:v8'

/** Nearly all that a single pass makes stays alive, so collecting early is wasted work. */
export const growHeapFast = (): void => setFlagsFromString('--semi-space-growth-factor=16')

/** For a process that mostly waits. V8 would keep 48 MB for new objects, and three times the live ones in garbage. */
export function keepHeapSmall(): void {
  setFlagsFromString('--semi-space-growth-factor=1')
  setFlagsFromString('--heap-growing-percent=20')
  setFlagsFromString('--no-opt')
}

const MANY_HOSTS = 500

/** The optimising compiler takes 5 MB once it has run, and repays that only on long passes. */
export function optimiseIfMany(hosts: number): void {
  if (hosts >= MANY_HOSTS) setFlagsFromString('--opt')
}
