// A route's `static` key.
import { posix } from 'node:path'
import { z } from 'zod'
import { matching, scalar } from '../../input/fields.js'
import { settings } from '../../input/validate.js'
import { NAME } from './compose-fields.js'

/** `source` is a path on this machine, or a volume's name. `folder` is the part of it that is served. */
export interface StaticSource {
  type: 'bind' | 'volume'
  source: string
  folder: string
}

/** The file server never sends a file whose name matches this, such as wp-config.php.bak. */
export const SCRIPT_NAME = '[.](php[0-9]*|phps|phtml|phar|inc)([^a-z0-9]|$)'

const PLAIN_PATH = /^[\w@+-][\w.@+-]{0,99}(\/[\w@+-][\w.@+-]{0,99}){0,15}$/

const source = scalar((value): StaticSource => {
  if (/^[./~]/.test(value)) return { type: 'bind', source: value, folder: '' }
  const [name = '', ...rest] = posix.normalize(value).replace(/\/$/, '').split('/')
  const folder = rest.join('/')
  if (NAME.test(name) && (!folder || PLAIN_PATH.test(folder))) return { type: 'volume', source: name, folder }
  throw new Error(`must be a folder such as ./public, a volume's name, or VOLUME/FOLDER, not ${JSON.stringify(value)}.`)
})

const fallback = matching(PLAIN_PATH, 'a file in the folder, such as index.html').refine(
  (file) => !new RegExp(SCRIPT_NAME, 'i').test(file),
  'is a script, whose source is never sent. Remove "fallback", and the service gets those requests.',
)

const staticMap = settings({
  source: source.describe('A folder that starts with `.`, `/` or `~`, a named volume, or VOLUME/FOLDER.'),
  fallback: fallback.optional().describe('The page for a path that has no file, as a single-page app needs.'),
})

export type StaticSettings = z.output<typeof staticMap>

export const staticFiles = z.union([source.transform((each): StaticSettings => ({ source: each })), staticMap])
