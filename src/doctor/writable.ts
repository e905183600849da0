// Whether services can write to what they mount, and the command that lets them.
import { realpathSync } from 'node:fs'
import { quote } from 'shlex'
import { storesOf } from '../stack/storage.js'
import { isDenied } from '../system/access.js'
import { account } from '../system/account.js'
import { ifPossible } from '../system/if-possible.js'
import { chownCommand, isWritableBy } from '../system/podman/ownership.js'
import type { Scope } from '../system/scope.js'
import { type Finding, orOk, warning } from './finding.js'
import type { Owners, Writer } from '../machine/owners.js'

const CHECK = 'files'

const shown = (argv: string[]) => argv.map(quote).join(' ')

/** chown would change a symlink, and not what it leads to. */
const resolved = (path: string) => ifPossible(() => realpathSync(path)) ?? path

async function unwritableBinds(scope: Scope, { service, ids, mapped }: Writer): Promise<string[]> {
  const denied: string[] = []
  for (const { source, bind, writable, chowned } of storesOf(service)) {
    if (!bind || !writable || chowned) continue
    if (mapped ? isDenied(source, true) : !(await isWritableBy(scope, ids, source))) denied.push(resolved(source))
  }
  return denied
}

async function checkWriter(scope: Scope, writer: Writer): Promise<Finding[]> {
  const { service, ids, mapped, foreign, sharer } = writer
  const denied = await unwritableBinds(scope, writer)
  const cannot = `${service.group} runs as user ${ids.uid}, and cannot write to ${denied.join(', ')}.`
  if (foreign.length > 0 && (denied.length > 0 || mapped || service.owner)) {
    const held = `Files in ${foreign.map(({ source }) => source).join(', ')} belong to a sub-uid`
    const effect = mapped ? 'may not be able to use them' : 'cannot run as you'
    const paths = foreign.map(({ path }) => resolved(path))
    const command = shown(chownCommand(scope, { uid: 0, gid: 0 }, paths))
    const message = `${denied.length > 0 ? `${cannot} ` : ''}${held}, so ${service.group} ${effect}.`
    return [warning(CHECK, message, `To make them yours, run this between "down" and "up": ${command}`)]
  }
  if (denied.length === 0) return []
  const command = mapped ? ['sudo', 'chown', '-R', `${account().uid}`, ...denied] : chownCommand(scope, ids, denied)
  const why = sharer ? ` It does not run as you, because it shares storage with ${sharer}.` : ''
  return [warning(CHECK, cannot + why, `If it only reads there, add "ro". To change the owner, run: ${shown(command)}`)]
}

export async function checkWritable(scope: Scope, { writers }: Owners): Promise<Finding[]> {
  if (writers.length === 0) return []
  const first = writers.filter(({ service }) => service.replica === 1)
  const findings = await Promise.all(first.map((writer) => checkWriter(scope, writer)))
  return orOk(findings.flat(), CHECK, 'Each service can write to the directories that it mounts.')
}
