import { spawnSync } from 'node:child_process'
import { get } from 'node:http'
import { text } from 'node:stream/consumers'
import { setTimeout as sleep } from 'node:timers/promises'

export const report = (row) => console.log(JSON.stringify(row))

export const median = (values) => values.toSorted((a, b) => a - b)[values.length >> 1]

/** Takes turns, so that a busy moment falls on both. The first round only warms up. With no baseline, ours alone. */
export async function compare(rounds, ours, baseline) {
  const samples = [[], []]
  for (let round = 0; round <= rounds; round++) {
    for (const side of round % 2 ? [1, 0] : [0, 1]) {
      const value = await [ours, baseline][side]?.(round)
      if (round > 0) samples[side].push(value)
    }
  }
  return { ours: median(samples[0]), baseline: baseline && median(samples[1]) }
}

export async function timed(action) {
  const began = performance.now()
  await action()
  return performance.now() - began
}

export function run([program, ...args], options) {
  const { status, stdout, stderr, error } = spawnSync(program, args, { encoding: 'utf8', ...options })
  if (status !== 0) throw new Error(`${program} ${args.join(' ')} failed: ${error ?? stderr}`)
  return stdout
}

export async function until(holds, pause = 10) {
  for (const deadline = Date.now() + 60_000; !(await holds());) {
    if (Date.now() > deadline) throw new Error(`Still false after a minute: ${holds}`)
    if (pause) await sleep(pause)
  }
}

/** The status is 0 when nothing answers. */
export const fetchFrom = (host, port = 8080) =>
  new Promise((resolve) => {
    const nothing = () => resolve({ status: 0 })
    get({ host: '127.0.0.1', port, headers: { host }, agent: false }, (response) =>
      text(response).then((body) => resolve({ status: response.statusCode, body }), nothing),
    ).on('error', nothing)
  })
