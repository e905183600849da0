import { readFileSync } from 'node:fs'

/** Whether AppArmor has a profile of that name. With AppArmor off, or to any account but root, it has none. */
export function hasAppArmorProfile(name: string): boolean {
  try {
    const profiles = readFileSync('/sys/kernel/security/apparmor/profiles', 'utf8').split('\n')
    return profiles.some((line) => line.startsWith(`${name} (`))
  } catch {
    return false
  }
}
