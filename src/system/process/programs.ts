import { existsSync } from 'node:fs'
import { delimiter, join } from 'node:path'

/** Where units look. An ordinary user's own PATH often lacks sbin. */
export const SYSTEM_PATH = '/usr/local/sbin:/usr/local/bin:/usr/sbin:/usr/bin:/sbin:/bin'

export const hasProgram = (program: string, path = SYSTEM_PATH): boolean =>
  path.split(delimiter).some((dir) => existsSync(join(dir, program)))
