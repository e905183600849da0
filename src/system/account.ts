import { userInfo } from 'node:os'

export function account(): { username: string; uid: number } {
  try {
    return userInfo()
  } catch {
    // It has no entry in passwd.
    const uid = process.getuid?.() ?? 0
    return { username: String(uid), uid }
  }
}
