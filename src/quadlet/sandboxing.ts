import type { Directive } from './unit.js'

/** For our own helpers, which run no podman. Only a system manager can do more without a user namespace. */
export const helperSandbox = (families: string[], ...moreCalls: string[]): Directive[] => [
  ['NoNewPrivileges', true],
  ['RestrictAddressFamilies', ['AF_UNIX', ...families]],
  ['SystemCallArchitectures', 'native'],
  ['SystemCallFilter', ['@system-service', ...moreCalls]],
  ['SystemCallErrorNumber', 'EPERM'],
  ['LockPersonality', true],
  ['RestrictRealtime', true],
  ['RestrictSUIDSGID', true],
]
