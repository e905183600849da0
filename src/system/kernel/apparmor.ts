import { readFileSync } from 'node:fs'
import { ifPossible } from '../if-possible.js'

/** Whether AppArmor has a profile of that name. With AppArmor off, or to any account but root, it has none. */
export function hasAppArmorProfile(name: string): boolean {
  const profiles = ifPossible(() => readFileSync('/sys/kernel/security/apparmor/profiles', 'utf8')) ?? ''
  return profiles.split('\n').some((line) => line.startsWith(`${name} (`))
}
