// The two ways to prove to a CA that a name is ours.
import { rmSync } from 'node:fs'
import { join } from 'node:path'
import { setTimeout as sleep } from 'node:timers/promises'
import type { Layout } from '../stack/paths/layout.js'
import type { Plan } from '../stack/plans/proxy.js'
import { makeDirectory, readIfExists, writeAtomically } from '../system/files.js'
import { execute, type Options } from '../system/process/run.js'

export interface Solver {
  type: 'http-01' | 'dns-01'
  set(token: string, answer: string): Promise<void> | void
  clear(token: string, answer: string): Promise<void> | void
}

const PROXY_TIMEOUT = 60_000
/** The watcher reloads nginx just after it writes the config. */
const RELOAD_TIME = 1000
const HOOK_TIMEOUT = 600_000

async function untilServed({ proxyConfig, name: stack }: Layout, name: string): Promise<void> {
  const deadline = Date.now() + PROXY_TIMEOUT
  const word = new RegExp(`[\\s"]${name.replace(/\W/g, '\\$&')}[\\s";]`)
  while (!word.test(readIfExists(proxyConfig) ?? '')) {
    if (Date.now() > deadline) throw new Error(`The proxy does not serve it. See the log of ${stack}-watch.service.`)
    await sleep(250)
  }
  await sleep(RELOAD_TIME)
}

function httpSolver({ challengeDir }: Layout): Solver {
  const fileOf = (token: string) => {
    if (!/^[\w-]+$/.test(token)) throw new Error('The CA sent a token that is not base64url.')
    return join(challengeDir, token)
  }
  makeDirectory(challengeDir, 0o755)
  return {
    type: 'http-01',
    set: (token, answer) => writeAtomically(fileOf(token), answer, { mode: 0o644 }),
    clear: (token) => rmSync(fileOf(token), { force: true }),
  }
}

export async function runHook(argv: string[], cwd: string, timeout = HOOK_TIMEOUT): Promise<void> {
  const options: Options = { stdio: ['ignore', 'ignore', 'pipe'], cwd, timeout, ownGroup: true }
  const { status, signal, timedOut, error, stderr } = await execute(argv, options)
  if (status === 0) return
  const ended = `it ended with ${status ?? signal}. ${stderr.slice(-1000).trim()}`.trim()
  const why = timedOut ? `it did not finish in ${timeout / 1000} s.` : (error?.message ?? ended)
  throw new Error(`proxy.acme.dns_hook failed: ${why}`, { cause: error })
}

/** Resolves once the name's challenge can be answered, so that no order is wasted. */
export async function solverFor({ layout, tls }: Plan, name: string): Promise<Solver> {
  if (!name.startsWith('*.')) {
    await untilServed(layout, name)
    return httpSolver(layout)
  }
  const hook = tls.acme.dns_hook
  if (!hook?.length) throw new Error('A wildcard is proved through DNS. Set proxy.acme.dns_hook.')
  const call = (verb: string) => (_: string, answer: string) =>
    runHook([...hook, verb, `_acme-challenge.${name.slice(2)}`, answer], tls.dir)
  return { type: 'dns-01', set: call('set'), clear: call('clear') }
}
