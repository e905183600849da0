import { InputError } from '../../errors.js'

export type Version = readonly [major: number, minor: number]

/** The oldest that works. */
export const OLDEST: Version = [4, 9]

export const atLeast = ([major, minor]: Version, floor: Version) => (major - floor[0] || minor - floor[1]) >= 0

export function parsePodmanVersion(text: string): Version {
  const [, major, minor = '0'] = /^v?(\d+)(?:\.(\d+))?(?:[.-].*)?$/.exec(text) ?? []
  if (!major) throw new InputError(`"${text}" is not a podman version. Write it like 5.4 or 4.9.3.`)
  const version: Version = [Number(major), Number(minor)]
  if (atLeast(version, OLDEST)) return version
  throw new InputError(
    `podman ${text} is too old: socket-gen needs ${OLDEST.join('.')} or later, as in Debian 13, Ubuntu 24.04 and RHEL 9.4.`,
  )
}
