import { expect, it } from 'vitest'
import { stateOf } from '../../src/installed/service/state.js'

const facts = (pair, more) => {
  const [ActiveState, SubState] = pair.split('/')
  return {
    ActiveState,
    SubState,
    Result: 'success',
    NRestarts: '0',
    now: 60e6,
    InactiveExitTimestampMonotonic: '1',
    ...more,
  }
}
const [down, ready] = [{ phase: 'down' }, { phase: 'ready' }]
const crashed = { phase: 'failed', exit: '3', version: 'v1' }
const dead = facts('inactive/dead')
const retried = { Result: 'exit-code', NRestarts: '2', ExecMainStartTimestampMonotonic: '5' }

it.each([
  ['ready', {}, {}, ready, facts('active/running'), { state: 'running', start: 'up', serves: true, atRest: false }],
  ['sick', {}, {}, { ...ready, health: 'sick' }, facts('active/running'), { state: 'unhealthy', serves: true }],
  [
    'not ready yet',
    {},
    {},
    down,
    facts('activating/start-post', { Job: '1' }),
    { state: 'starting', start: 'starting', alive: true },
  ],
  ['queued', {}, {}, down, facts('inactive/dead', { Job: '1' }), { start: 'queued' }],
  ['asleep', { sleeps: true }, {}, down, dead, { state: 'asleep', start: 'up', atRest: true }],
  ['stale after a kill', { sleeps: true }, {}, ready, dead, { state: 'asleep', serves: false }],
  ['killed with idle', { sleeps: true }, {}, { ...crashed, exit: '137' }, dead, { state: 'failed', lastExit: '137' }],
  [
    'killed in an older version',
    { sleeps: true },
    { version: 'v2' },
    { ...crashed, exit: '137' },
    dead,
    { state: 'asleep' },
  ],
  ['stopped by hand', { sleeps: true }, { stopped: true }, crashed, dead, { state: 'stopped' }],
  ['exited', {}, {}, ready, facts('active/exited'), { state: 'finished', serves: false, atRest: true }],
  ['a job after a boot', { job: 'once' }, { done: true }, down, dead, { state: 'finished', start: 'up' }],
  ['a job at work', { job: 'boot' }, {}, down, facts('activating/start'), { alive: true, atRest: false }],
  [
    'on a timer',
    { scheduled: true },
    {},
    { ...down, result: 'stopped' },
    facts('failed/failed', { awaited: true }),
    { state: 'scheduled' },
  ],
  [
    'failed before a boot',
    { scheduled: true },
    {},
    { ...down, result: '3' },
    { ...dead, awaited: true },
    { state: 'failed' },
  ],
  [
    'in a crash loop',
    {},
    { version: 'v1' },
    crashed,
    facts('activating/auto-restart', retried),
    { crashLoop: expect.stringContaining('2 restarts, last exit 3'), start: 'failed', retrying: true },
  ],
  [
    'steady after crashes',
    {},
    {},
    { ...crashed, ...ready },
    facts('active/running', retried),
    { state: 'running', crashLoop: undefined, lastExit: '3' },
  ],
  ["with an older version's exit", {}, { version: 'v2' }, crashed, facts('failed/failed'), { lastExit: '0' }],
  ['allowed to exit', { mayExit: true }, {}, crashed, facts('activating/auto-restart', retried), { start: 'exited' }],
  [
    'never run by podman',
    { mayExit: true },
    {},
    crashed,
    facts('failed/failed', { ...retried, ExecMainStatus: '125' }),
    { start: 'failed' },
  ],
  ['ready, by its record alone', {}, {}, ready, undefined, { state: 'running', serves: true }],
  ['stopping, by its record alone', {}, {}, { phase: 'stopping' }, undefined, { state: 'stopping', serves: false }],
])('a service that is %s', (_, spec, intent, record, systemd, expected) => {
  expect(stateOf(spec, intent, record, systemd)).toMatchObject(expected)
})
