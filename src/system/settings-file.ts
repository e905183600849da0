// The machine's plain key=value files, such as os-release. Never unit text, whose values ini would mangle.
import { createRequire } from 'node:module'
import type * as ini from 'ini'

export function settingIn(text: string | undefined, key: string): string | undefined {
  // Loaded on first use, since most commands read no such file.
  const { parse } = createRequire(import.meta.url)('ini') as typeof ini
  return (parse(text ?? '')[key] as string | boolean | null | undefined)?.toString()
}
