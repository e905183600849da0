import { runeCount } from './text.js'

/** One directive of printf, such as `%-8.2f`. */
export interface Spec {
  verb: string
  width?: number | undefined
  precision?: number | undefined
  plus?: boolean
  minus?: boolean
  sharp?: boolean
  space?: boolean
  zero?: boolean
  /** `%+v` */
  fieldNames?: boolean
  /** `%#v` */
  goSyntax?: boolean
}

export const PLAIN: Spec = { verb: 'v' }

export function pad(text: string, { width, minus, zero }: Spec, fill = zero ? '0' : ' '): string {
  if (!width) return text
  const missing = Math.max(0, width - runeCount(text))
  return minus ? text + ' '.repeat(missing) : fill.repeat(missing) + text
}

export const signOf = (isNegative: boolean, { plus, space }: Spec): string =>
  isNegative ? '-' : plus ? '+' : space ? ' ' : ''
