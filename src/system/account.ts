import { userInfo } from 'node:os'
import { ifPossible } from './if-possible.js'

export function account(): { username: string; uid: number } {
  const uid = process.getuid?.() ?? 0
  // It may have no entry in passwd.
  return ifPossible(() => userInfo()) ?? { username: String(uid), uid }
}
