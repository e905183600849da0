import { spawn } from 'node:child_process'
import { once } from 'node:events'
import { accessSync, constants, existsSync } from 'node:fs'
import { createInterface } from 'node:readline'
import { UserError } from '../../errors.js'
import { account } from '../account.js'
import { readIfExists } from '../files.js'
import type { Scope } from '../scope.js'
import { type Entry, wholeLines } from './long-lines.js'

export interface LogLine {
  time: string
  unit: string
  message: string
}

// podman's own events and container ids bury what the service said.
const NOISE = /^[\da-f]{64}$|^conmon \w+ <nwarn>: .*cgroup|^$/

function isReadable(path: string): boolean {
  try {
    accessSync(path, constants.R_OK)
    return true
  } catch {
    return false
  }
}

/** Why this account's logs cannot be seen. journalctl would just print nothing, or only what is stale. */
export function journalBarrier(): { message: string; fix: string } | undefined {
  const id = readIfExists('/etc/machine-id')?.trim()
  const [inMemory, onDisk] = [`/run/log/journal/${id}`, `/var/log/journal/${id}`]
  const { username, uid } = account()
  const fix = `Run: sudo usermod -aG systemd-journal ${username}, and log in again.`
  // In memory there is one file for all. Only on disk does each user get one.
  if (existsSync(inMemory) && !isReadable(inMemory))
    return {
      message: 'The journal is kept only in memory, where you may not read it.',
      fix: `${fix} Or set Storage=persistent in /etc/systemd/journald.conf, and reboot.`,
    }
  const files = [inMemory, `${onDisk}/system.journal`, `${onDisk}/user-${uid}.journal`]
  if (!existsSync(onDisk) || files.some(isReadable)) return undefined
  return { message: "Your logs are in the system's journal, which you may not read.", fix }
}

/** `lookBack` puts so many earlier entries first, since --lines or --since may start in the middle of a line. */
async function* entries(
  matches: string[],
  flags: string[],
  lookBack = 0,
  over?: Promise<unknown>,
): AsyncGenerator<Entry> {
  const child = spawn('journalctl', [...flags, '--output=json', '--all', '--quiet', ...matches], {
    stdio: ['ignore', 'pipe', 'pipe'],
  })
  let said = ''
  child.stderr.on('data', (text) => (said += String(text)))
  const closed = once(child, 'close')
  const end = () => child.kill()
  process.once('exit', end)
  child.once('close', () => process.off('exit', end))
  over?.then(end, end)
  for await (const line of createInterface({ input: child.stdout })) {
    if (child.killed) continue
    const entry = JSON.parse(line) as Entry
    if (lookBack > 0) {
      const earlier: Entry[] = []
      const back = ['--reverse', `--after-cursor=${String(entry.__CURSOR)}`, `--lines=${lookBack}`]
      for await (const each of entries(matches, back)) earlier.unshift({ ...each, earlier: 'true' })
      yield* earlier
      lookBack = 0
    }
    yield entry
  }
  const [status] = (await closed) as [number | null]
  if (status && said) throw new UserError(`The journal cannot be read: ${said.trim()}`)
}

/** The units' lines, merged by time. `flags` are journalctl's, and `back` is the `lookBack` above. */
export async function* journal(scope: Scope, units: string[], flags: string[], back = 0): AsyncGenerator<LogLine> {
  const barrier = journalBarrier()
  if (barrier) throw new UserError(`${barrier.message}\n${barrier.fix}`)
  const [prefix, uid] = scope === 'user' ? ['USER_', process.getuid?.()] : ['', 0]
  // Not --unit, which misses the last words of a process that is gone before the journal can look up its unit.
  const fields = [`${prefix}UNIT`, `_SYSTEMD_${prefix}UNIT`, 'SYSLOG_IDENTIFIER']
  const matches = fields.flatMap((field) => [
    '+',
    `_UID=${uid}`,
    ...units.map((unit) => `${field}=${field === 'SYSLOG_IDENTIFIER' ? unit.replace(/\.service$/, '') : unit}`),
  ])
  for await (const [entry, bytes] of wholeLines(entries(matches.slice(1), flags, back))) {
    const message = Buffer.from(bytes, 'latin1').toString().trimEnd()
    if (entry.earlier || entry.PODMAN_EVENT || NOISE.test(message)) continue
    const named = fields.flatMap((field) => [String(entry[field]), `${String(entry[field])}.service`])
    const time = new Date(Number(entry.__REALTIME_TIMESTAMP) / 1000).toISOString()
    yield { time, unit: named.find((name) => units.includes(name)) ?? '', message }
  }
}

export interface OutputLine {
  /** In milliseconds since 1970. */
  time: number
  message: string
  cursor: string
}

/** Only what a container itself has printed. That of an `attached` one comes by way of podman's own output. */
export async function* containerOutput(
  scope: Scope,
  source: { tag: string; attached: boolean },
  flags: string[],
  over?: Promise<unknown>,
): AsyncGenerator<OutputLine> {
  const barrier = journalBarrier()
  if (barrier) throw new UserError(`${barrier.message}\n${barrier.fix}`)
  const matches = [
    `_UID=${scope === 'user' ? process.getuid?.() : 0}`,
    `SYSLOG_IDENTIFIER=${source.tag}`,
    `_TRANSPORT=${source.attached ? 'stdout' : 'journal'}`,
  ]
  for await (const [entry, bytes] of wholeLines(entries(matches, flags, 0, over))) {
    const message = Buffer.from(bytes, 'latin1')
      .toString()
      .replace(/\r?\n$/, '')
    yield { time: Number(entry.__REALTIME_TIMESTAMP) / 1000, message, cursor: String(entry.__CURSOR) }
  }
}

export async function lastLines(scope: Scope, unit: string, since: Date): Promise<string> {
  // A service that is restarted says the same each time.
  const lines = new Set<string>()
  try {
    for await (const { message } of journal(scope, [unit], ['--lines=500', `--since=@${since.getTime() / 1000}`]))
      lines.add(message.slice(0, 8192))
  } catch (error) {
    if (!(error instanceof UserError)) throw error
    lines.add(error.message)
  }
  return [...lines].slice(-20).join('\n')
}

/** The last thing that a unit's own program has said. */
export async function latestLine(scope: Scope, unit: string, since: Date): Promise<string | undefined> {
  let last
  try {
    for await (const { message } of journal(scope, [unit], ['--lines=20', `--since=@${since.getTime() / 1000 - 1}`]))
      if (!message.includes(unit)) last = message.split('\n').at(-1)?.slice(0, 8192)
  } catch (error) {
    if (!(error instanceof UserError)) throw error
  }
  return last
}
