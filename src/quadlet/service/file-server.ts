// The config of a file server, and the mount that shows it.
import { join } from 'node:path'
import { readTemplate } from '../../package.js'
import type { Service } from '../../stack/model.js'
import { SCRIPT_NAME } from '../../stack/schema/static.js'
import { FILE_SERVER } from '../../stack/paths/names.js'
import { mount } from './container.js'
import type { PlannedFile, Target } from '../planned.js'
import type { Directive } from '../text/unit.js'

export function fileServerConfig(
  { layout, podman }: Target,
  { name, folder }: Service,
): { files: PlannedFile[]; Container: Directive[] } {
  if (!folder) return { files: [], Container: [] }
  const { root, fallback, otherwise, scriptPrefix } = folder
  const handOver = (to: string) => `add_header X-Accel-Redirect "${to}"; return 204;`
  const page = `add_header Cache-Control no-cache; try_files /${fallback} =404;`
  const values: Record<string, string> = {
    SOCKET: FILE_SERVER.socket,
    ROOT: root,
    SCRIPT_NAME,
    NO_FILE: fallback ? page : otherwise ? handOver(otherwise) : 'return 404;',
    SCRIPT_INDEX:
      scriptPrefix === undefined
        ? ''
        : `if (-f $script_index) { ${handOver(`${scriptPrefix}\${uri}index.php$is_args$args`)} }`,
  }
  // Handlebars would be loaded by every `up` for this.
  const content = readTemplate('file-server.conf').replace(/%([A-Z_]+)%/g, (_, key: string) => values[key] ?? '')
  const path = join(layout.filesDir, 'static', `${name}.conf`)
  return {
    files: [{ path, content, mode: 0o644 }],
    Container: [mount(podman, { type: 'bind', source: path, target: FILE_SERVER.config, options: ['ro', 'Z'] })],
  }
}
