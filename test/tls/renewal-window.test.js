import { expect, it } from 'vitest'
import { adviceFrom, dueTime, isAbout } from '../../src/tls/renewal-window.js'
import { retryTime } from '../../src/tls/ca-error.js'

const HOUR = 3_600_000
const DAY = 24 * HOUR
const lasting = (days) => ({ starts: new Date(0), certificate: { cert: `${days}`, expires: new Date(days * DAY) } })
const days = (...ends) => {
  const [start, end] = ends.map((day) => new Date(day * DAY).toISOString())
  return { window: { start, end } }
}
const pair = lasting(90)

it('renews with a third of the lifetime left, or half of a short one', () => {
  expect([90, 45, 6].map((lifetime) => dueTime(lasting(lifetime)) / DAY)).toEqual([60, 30, 3])
})

it('draws a time in the window, and keeps it until the window moves', () => {
  const first = adviceFrom(days(70, 72), pair)
  expect(Math.abs(dueTime(pair, first) / DAY - 71)).toBeLessThanOrEqual(1)
  for (const answer of [days(70, 72), {}, days(5, 5), days(9, 2), { window: { start: 'soon', end: [] } }])
    expect(adviceFrom(answer, pair, first).renewAt).toBe(first.renewAt)
  expect(dueTime(pair, adviceFrom(days(1, 2), pair, first))).toBeLessThan(2 * DAY)
  expect([isAbout(first, pair), isAbout(first, lasting(6))]).toEqual([true, false])
})

it('does not let a window outlast the certificate', () => {
  expect(dueTime(pair, adviceFrom(days(100, 101), pair))).toBe(81 * DAY)
})

it('asks again when told to, between a minute and a day from now', () => {
  const waits = [undefined, 1000, HOUR, 7 * DAY].map((retryAt) => adviceFrom({ retryAt }, pair, undefined, 0).askAt)
  expect(waits).toEqual([6 * HOUR, 60_000, HOUR, DAY])
})

it.each([
  ['120', 120_000],
  ['Thu, 01 Jan 1970 02:00:00 GMT', 2 * HOUR],
  ['9'.repeat(400), 7 * DAY],
  ['later', undefined],
  [undefined, undefined],
])('reads Retry-After %#', (header, time) => {
  expect(retryTime(header, 0)).toBe(time)
})
