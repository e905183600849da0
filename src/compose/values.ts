// Compose documents are read loosely. The stack's schema judges what is made of them.
export type Dict = Record<string, unknown>

export const isDict = (value: unknown): value is Dict =>
  typeof value === 'object' && value !== null && !Array.isArray(value)

export const dict = (value: unknown): Dict => (isDict(value) ? value : {})

export const list = (value: unknown): unknown[] => (Array.isArray(value) ? value : value == null ? [] : [value])

export const str = (value: unknown): string =>
  typeof value === 'string' ? value : typeof value === 'number' || typeof value === 'boolean' ? String(value) : ''

export const isTrue = (value: unknown): boolean => /^(true|yes|on)$/i.test(str(value))

export const isFalse = (value: unknown): boolean => /^(false|no|off)$/i.test(str(value))

/** A file mode in octal digits. YAML reads a number with no leading zero as decimal, and so does Compose. */
export const octal = (mode: unknown): unknown =>
  typeof mode === 'number'
    ? `0${mode.toString(8).padStart(3, '0')}`.slice(-4)
    : typeof mode === 'string'
      ? mode.replace(/^0o/, '0').replace(/^0(?=\d{4})/, '')
      : mode

export const unique = <Item>(items: Item[]): Item[] => [...new Set(items)]

export const mapValues = <In, Out>(map: Record<string, In>, change: (value: In, key: string) => Out) =>
  Object.fromEntries(Object.entries(map).map(([key, value]) => [key, change(value, key)]))

/** A map, or a list of NAME=value. A bare name has the value null. */
export function pairs(value: unknown): Dict {
  if (isDict(value)) return value
  return Object.fromEntries(
    list(value).map((item) => {
      const [name = '', ...rest] = str(item).split('=')
      return [name, rest.length > 0 ? rest.join('=') : null]
    }),
  )
}

export const isEmpty = (value: unknown): boolean =>
  value == null || (typeof value === 'object' && Object.keys(value).length === 0)

export const compact = (map: Dict): Dict => Object.fromEntries(Object.entries(map).filter(([, v]) => !isEmpty(v)))

/** The items of a list that has commas or spaces between them. */
export const names = (text = ''): string[] => text.split(/[\s,]+/).filter(Boolean)
