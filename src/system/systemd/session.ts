// Finds the account's own systemd where the environment does not name it: cron gives no variables, and su another user's.
import { accessSync, constants, statSync } from 'node:fs'
import { isAbsolute } from 'node:path'
import { codeOf } from '../../errors.js'

function isAnothers(path: string, uid: number): boolean {
  const [, owner] = /^(?:\/var)?\/run\/user\/(\d+)/.exec(path) ?? []
  if (owner) return Number(owner) !== uid
  try {
    return statSync(path).uid !== uid
  } catch (error) {
    return codeOf(error) === 'EACCES'
  }
}

/** su stays in the other user's directory, and podman does not run in one that it may not enter. */
function leaveClosedDirectory(): void {
  try {
    accessSync(process.cwd(), constants.X_OK)
  } catch (error) {
    if (codeOf(error) === 'EACCES') process.chdir('/')
  }
}

/** Corrects the variables that systemctl and podman go by. A directory of the user's own choosing is kept. */
export function joinOwnSession(): void {
  leaveClosedDirectory()
  const { env } = process
  const uid = process.getuid?.() ?? 0
  const given = env.XDG_RUNTIME_DIR ?? ''
  if (!isAbsolute(given) || isAnothers(given, uid)) {
    // Without it, both find the bus in the runtime directory.
    delete env.DBUS_SESSION_BUS_ADDRESS
    const usual = `/run/user/${uid}`
    if (uid !== 0 && statSync(usual, { throwIfNoEntry: false })) env.XDG_RUNTIME_DIR = usual
    else delete env.XDG_RUNTIME_DIR
  }
  const [, bus] = /^unix:path=([^,;]+)/.exec(env.DBUS_SESSION_BUS_ADDRESS ?? '') ?? []
  if (bus && isAnothers(bus, uid)) delete env.DBUS_SESSION_BUS_ADDRESS
}
