// Has the real quadlet generator and systemd judge the units before any is installed.
import { existsSync, mkdirSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { Attachments } from '../../discovery/stack/attachments.js'
import { checkInImage, recordVersion } from '../../discovery/stack/nginx.js'
import { installedPlan } from '../../installed/plans.js'
import { withGuests } from '../../stack/plans/guests.js'
import { InputError } from '../../errors.js'
import { configRenderer } from '../../proxy/config.js'
import type { Deployment } from '../../quadlet/render.js'
import { listDirectory, makeDirectory, removeIfEmpty } from '../../system/files.js'
import { kernelFacts } from '../../system/kernel/proc.js'
import { quadletGenerator } from '../../system/podman/cli.js'
import { run } from '../../system/process/run.js'

export async function verifyUnits({ layout, units }: Deployment): Promise<void> {
  const scratch = mkdtempSync(join(tmpdir(), 'socket-gen-'))
  const [sources, generated] = [join(scratch, 'quadlet'), join(scratch, 'units')]
  const refusal = (judge: string, said: string) =>
    new InputError(
      `${judge} refuses the units, so nothing has been changed:\n${said.replaceAll(`${generated}/`, '').trim()}`,
    )
  try {
    for (const dir of [sources, generated]) mkdirSync(dir)
    for (const { file, text } of units) {
      writeFileSync(join(file.endsWith('.container') ? sources : generated, file), text.content)
    }
    const user = layout.scope === 'user' ? ['--user'] : []
    const quadlet = await run([quadletGenerator(), ...user, '--no-kmsg-log', generated], {
      env: { QUADLET_UNIT_DIRS: sources },
    })
    // Some versions exit 0 when they skip a file.
    const made = new Set(listDirectory(generated))
    if (quadlet.status !== 0 || units.some((unit) => !made.has(unit.name))) throw refusal('Quadlet', quadlet.stderr)

    // A template is whole only with the watcher's drop-in.
    const paths = units.filter((unit) => !unit.name.includes('@.')).map((unit) => join(generated, unit.name))
    // Without --recursive-errors, an unknown key or a bad value still exits 0.
    const flags = [...user, '--man=no', '--recursive-errors=no']
    const systemd = await run(['systemd-analyze', 'verify', ...flags, ...paths], {
      // The check starts a manager of its own, which must not find the real one's directory.
      env: { XDG_RUNTIME_DIR: scratch },
    })
    if (systemd.status !== 0) throw refusal('systemd', systemd.stderr)
  } finally {
    rmSync(scratch, { recursive: true, force: true })
  }
}

/** Has the proxy's own image judge the config of the stack's routes, and notes its version for the watcher. */
export async function verifyProxyConfig(deployment: Deployment): Promise<void> {
  const { front: name } = deployment.layout
  const front = name ? installedPlan(deployment.layout, name) : deployment.plan
  // Only raw text can be wrong in a guest's routes. A front that is not up looks at that when it starts.
  if (!front || (name && deployment.plan.routes.every((route) => route.nginx === undefined))) return
  const plan = withGuests(front, name ? [deployment.plan] : [])
  const { layout } = plan
  const attachments = new Attachments(layout, 'candidate')
  makeDirectory(layout.stateDir, 0o700)
  makeDirectory(layout.proxyDir, 0o755)
  // A check that was killed leaves its config behind.
  for (const file of listDirectory(layout.proxyDir)) {
    const pid = /^\.?candidate-(\d+)\.conf/.exec(file)?.[1]
    if (pid && !existsSync(`/proc/${pid}`)) rmSync(join(layout.proxyDir, file), { force: true })
  }
  try {
    const { version, complaint } = await checkInImage(plan, (nginx) =>
      configRenderer(plan, { ...kernelFacts(), nginx }, attachments.attach)([], new Map()),
    )
    if (complaint) throw new InputError(`nginx refuses the proxy's config, so nothing has been changed: ${complaint}`)
    recordVersion(layout, version)
  } finally {
    rmSync(attachments.dir, { recursive: true, force: true })
    // A stack that is refused on its first run leaves nothing behind.
    if (!existsSync(layout.filesDir)) for (const dir of [layout.proxyDir, layout.stateDir]) removeIfEmpty(dir)
  }
}
