// JavaScript's toFixed rounds ties up and stops at 100 digits, so the rounding is done here, on exact integers.
import { pad, signOf, type Spec } from './spec.js'

/** 0.digits × 10^point, with no zero at the end of the digits. */
interface Decimal {
  digits: string
  point: number
}

/** The value is mantissa × 2^exponent. */
function binaryOf(value: number): { mantissa: bigint; exponent: number } {
  const bits = new BigUint64Array(Float64Array.of(value).buffer)[0]!
  const biased = Number(bits >> 52n)
  return { mantissa: BigInt.asUintN(52, bits) | (biased ? 1n << 52n : 0n), exponent: Math.max(biased, 1) - 1075 }
}

function divideToEven(dividend: bigint, divisor: bigint): bigint {
  const quotient = dividend / divisor
  const twiceRest = 2n * (dividend % divisor)
  return twiceRest > divisor || (twiceRest === divisor && quotient % 2n === 1n) ? quotient + 1n : quotient
}

function decimal(integer: bigint, power: number): Decimal {
  const text = String(integer)
  return integer ? { digits: text.replace(/0+$/, ''), point: text.length + power } : { digits: '', point: 0 }
}

function shortest(value: number): Decimal {
  const [mantissa = '', power] = value.toExponential().split('e')
  const digits = mantissa.replace('.', '')
  return decimal(BigInt(digits), Number(power) - digits.length + 1)
}

/** `keep` says how many digits to keep, given the position of the point. */
function rounded(value: number, keep: (point: number) => number): Decimal {
  const { mantissa, exponent } = binaryOf(value)
  const power = Math.min(exponent, 0)
  const exact = exponent < 0 ? mantissa * 5n ** BigInt(-exponent) : mantissa << BigInt(exponent)
  const { length } = String(exact)
  const dropped = Math.max(0, length - keep(length + power))
  return decimal(divideToEven(exact, 10n ** BigInt(dropped)), power + dropped)
}

const withPoint = (whole: string, fraction: string) => (fraction ? `${whole}.${fraction}` : whole)
const powerText = (power: number, digits: number) =>
  (power < 0 ? '-' : '+') + String(Math.abs(power)).padStart(digits, '0')

const scientific = ({ digits, point }: Decimal, places: number) =>
  `${withPoint(digits[0] ?? '0', digits.slice(1).padEnd(places, '0'))}e${powerText(digits ? point - 1 : 0, 2)}`

function positional({ digits, point }: Decimal, places: number): string {
  const fraction = point < 0 ? '0'.repeat(-point) + digits : digits.slice(point)
  return withPoint(point > 0 ? digits.slice(0, point).padEnd(point, '0') : '0', fraction.padEnd(places, '0'))
}

function compact(value: number, precision: number | undefined): string {
  const significant = Math.max(precision ?? 6, 1)
  const number = precision === undefined ? shortest(value) : rounded(value, () => significant)
  return number.point < -3 || number.point > significant ? scientific(number, 0) : positional(number, 0)
}

function hexadecimal(value: number, precision: number | undefined): string {
  let { mantissa, exponent } = binaryOf(value)
  exponent = mantissa ? exponent + 52 : 0
  for (; mantissa && mantissa < 1n << 52n; exponent--) mantissa <<= 1n
  const unit = 16n ** BigInt(Math.max(0, 13 - (precision ?? 13)))
  mantissa = divideToEven(mantissa, unit) * unit
  if (mantissa >> 53n) [mantissa, exponent] = [mantissa >> 1n, exponent + 1]
  const digits = mantissa.toString(16)
  const fraction = digits.slice(1).replace(/0+$/, '')
  return `0x${withPoint(digits[0]!, fraction.padEnd(precision ?? 0, '0'))}p${powerText(exponent, 2)}`
}

function magnitude(value: number, { verb, precision }: Spec): string {
  const places = precision ?? 6
  const toPlaces = (point: number) => point + places
  const toDigits = () => places + 1
  if ('fF'.includes(verb)) return positional(rounded(value, toPlaces), places)
  if ('eE'.includes(verb)) return scientific(rounded(value, toDigits), places)
  if ('xX'.includes(verb)) return hexadecimal(value, precision)
  if (verb !== 'b') return compact(value, precision)
  const { mantissa, exponent } = binaryOf(value)
  return `${mantissa}p${powerText(exponent, 1)}`
}

/** The `#` flag keeps the point, and for some verbs the zeros after it. */
function keepZeros(text: string, { verb, precision }: Spec): string {
  const end = text.search('xX'.includes(verb) ? /p/ : /e|$/)
  const number = text.slice(0, end)
  const significant = number === '0' ? 1 : number.replace('.', '').replace(/^0+/, '').length
  const zeros = 'vgGx'.includes(verb) ? Math.max(0, (precision ?? 6) - significant) : 0
  return `${number}${number.includes('.') ? '' : '.'}${'0'.repeat(zeros)}${text.slice(end)}`
}

/** Undefined if the verb is not one for floats. No template can make an infinity or a NaN. */
export function formatFloat(value: number, spec: Spec): string | undefined {
  if (!'vbgGxXfFeE'.includes(spec.verb)) return undefined
  let text = magnitude(Math.abs(value), spec)
  if (spec.sharp && spec.verb !== 'b') text = keepZeros(text, spec)
  if ('GXE'.includes(spec.verb)) text = text.toUpperCase()
  const sign = signOf(value < 0 || Object.is(value, -0), spec)
  if (spec.zero && !spec.minus) return sign + text.padStart((spec.width ?? 0) - sign.length, '0')
  return pad(sign + text, spec)
}
