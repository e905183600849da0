import { expect, it } from 'vitest'
import { parseSchedule } from '../../src/stack/schema/schedule.js'

it.each([
  ['0 3 * * *', ['*-*-* 03:00:00']],
  ['@monthly', ['*-*-01 00:00:00']],
  ['10-40/15 */12 * * *', ['*-*-* 00,12:10,25,40:00']],
  ['0 0 * * 7', ['Sun *-*-* 00:00:00']],
  ['0 0 * JAN-feb fri-sun', ['Sun,Fri,Sat *-01,02-* 00:00:00']],
  ['0 0 13 * 5', ['*-*-13 00:00:00', 'Fri *-*-* 00:00:00']],
  ['Mon..Fri 03:00 Europe/Berlin', ['Mon..Fri 03:00 Europe/Berlin']],
  ['*:0/15', ['*:0/15']],
])('reads %s', (schedule, times) => expect(parseSchedule(schedule)).toEqual(times))

it.each([
  ['60 * * * *', 'for the minute'],
  ['*/0 * * * *', 'for the minute'],
  ['0 5-1 * * *', 'for the hour'],
  ['0 0 30 2 *', 'never run'],
  ['0 3 * *', 'five fields'],
  ['', 'five fields'],
  ['daily\nExecStart=x', 'five fields'],
  ['@reboot', 'restart: no'],
])('refuses %j', (schedule, words) => expect(() => parseSchedule(schedule)).toThrow(words))
