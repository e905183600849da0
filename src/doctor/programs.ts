// The outside programs that units, hooks and commands run.
import { existsSync } from 'node:fs'
import type { Deployment } from '../quadlet/render.js'
import { PROXYD } from '../quadlet/service/bridge.js'
import { hasProgram, howToInstall, SYSTEM_PATH } from '../system/process/programs.js'
import { type Finding, ok, orOk, problem } from './finding.js'

const CHECK = 'programs'

/** What every stack needs, by package. A shell and coreutils are taken for granted. */
const ALWAYS = {
  'util-linux': ['flock', 'nsenter', 'setpriv', 'setsid', 'unshare'],
  mount: ['mount'],
  grep: ['grep'],
  sed: ['sed'],
  systemd: ['journalctl', 'systemd-cat', 'systemd-notify', 'systemd-run', PROXYD],
}

export const PACKAGES: Record<string, string> = { nft: 'nftables', ip: 'iproute2' }

/** podman also looks here. */
const HELPER_PATH = '/usr/libexec/podman:/usr/lib/podman:/usr/local/libexec/podman:/usr/local/lib/podman'

const isInstalled = (program: string) =>
  program.startsWith('/') ? existsSync(program) : hasProgram(program, `${SYSTEM_PATH}:${HELPER_PATH}`)

export function checkCommonPrograms(): Finding[] {
  const findings = Object.entries(ALWAYS).flatMap(([name, programs]) => {
    const missing = programs.filter((program) => !isInstalled(program))
    return missing.length > 0 ? problem(CHECK, `Every stack needs ${missing.join(', ')}.`, howToInstall(name)) : []
  })
  return orOk(findings, CHECK, 'Those that every stack needs are installed.')
}

export function checkNeededPrograms({ units }: Deployment): Finding[] {
  return [...new Set(units.flatMap((unit) => unit.needs ?? []))].map((program) => {
    const unit = units.find(({ needs }) => needs?.includes(program))
    return isInstalled(program)
      ? ok(CHECK, `${program} is installed.`)
      : problem(CHECK, `${unit?.name} needs "${program}".`, howToInstall(PACKAGES[program] ?? program))
  })
}
