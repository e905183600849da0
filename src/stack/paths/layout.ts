// Where each of a stack's files lies.
import { homedir } from 'node:os'
import { dirname, isAbsolute, join } from 'node:path'
import { digest } from '../../digest.js'
import { currentScope, type Scope } from '../../system/scope.js'

/** Where one stack keeps its files. */
export interface Layout {
  name: string
  scope: Scope
  quadletDir: string
  unitDir: string
  /** The watcher's drop-ins go with the sockets that caused them, at shutdown. */
  dropInDir: string
  runtimeDir: string
  /** Discovered hosts. */
  socketsDir: string
  /** The sockets of routed services and TCP hosts. The proxy sees it; no service does. */
  routedDir: string
  /** Sockets and pid files that the proxy must not see. */
  privateDir: string
  proxyPidFile: string
  stateDir: string
  /** What `up` installs beside the units: scripts, hooks, env files and the watcher's plan. */
  filesDir: string
  planFile: string
  /** Outlasts a reboot, so that the proxy starts even if the watcher cannot. */
  proxyDir: string
  proxyConfig: string
  /** The proxy serves the files in it at /.well-known/acme-challenge/. */
  challengeDir: string
  /** Keys and certificates. `down` leaves it. */
  tlsDir: string
  /** The stack whose proxy serves its routes, if that is another. It is then that one's guest. */
  front?: string
}

function xdg(variable: string, fallback: string): string {
  const value = process.env[variable]
  return value && isAbsolute(value) ? value : fallback
}

/** The directories that all the stacks of an account share. */
type Shared = Pick<Layout, 'scope' | 'quadletDir' | 'unitDir' | 'dropInDir'> & {
  runtimeRoot: string
  stateRoot: string
}

/** Sockets lie below this, and their addresses are short. No stack's name has a "+". */
const runtimeName = (name: string) => (name.length > 40 ? `${name.slice(0, 20)}+${digest(name).slice(0, 10)}` : name)

function layoutIn({ runtimeRoot, stateRoot, scope, quadletDir, unitDir, dropInDir }: Shared, name: string): Layout {
  const runtimeDir = join(runtimeRoot, runtimeName(name))
  const stateDir = join(stateRoot, name)
  return {
    name,
    scope,
    quadletDir,
    unitDir,
    dropInDir,
    runtimeDir,
    socketsDir: join(runtimeDir, 'sockets'),
    routedDir: join(runtimeDir, 'routed'),
    privateDir: join(runtimeDir, 'private'),
    proxyPidFile: join(runtimeDir, 'nginx.pid'),
    stateDir,
    filesDir: join(stateDir, 'files'),
    planFile: join(stateDir, 'files/plan.json'),
    proxyDir: join(stateDir, 'proxy'),
    proxyConfig: join(stateDir, 'proxy/nginx.conf'),
    challengeDir: join(stateDir, 'proxy/challenges'),
    tlsDir: join(stateDir, 'tls'),
  }
}

export function layoutOf(name: string, scope: Scope = currentScope()): Layout {
  const user = scope === 'user'
  const config = user ? xdg('XDG_CONFIG_HOME', join(homedir(), '.config')) : '/etc'
  const runtime = user ? xdg('XDG_RUNTIME_DIR', `/run/user/${process.getuid?.()}`) : '/run'
  const state = user ? xdg('XDG_STATE_HOME', join(homedir(), '.local/state')) : '/var/lib'
  const shared = {
    scope,
    quadletDir: join(config, 'containers/systemd'),
    unitDir: join(config, 'systemd', scope),
    dropInDir: join(runtime, 'systemd', scope),
    runtimeRoot: join(runtime, 'socket-gen'),
    stateRoot: join(state, 'socket-gen'),
  }
  return layoutIn(shared, name)
}

/** Another stack of the same account. */
export const siblingOf = (layout: Layout, name: string): Layout =>
  layoutIn({ ...layout, runtimeRoot: dirname(layout.runtimeDir), stateRoot: dirname(layout.stateDir) }, name)

/** The sockets of a stack's guests. It lies outside that stack's own directory, so that they outlast its `down`. */
export const guestsDir = ({ name, runtimeDir }: Layout): string => join(dirname(runtimeDir), '+guests', name)

/** A guest keeps its routed sockets where its front's proxy sees them. */
export function behind(layout: Layout, front: string | undefined): Layout {
  if (front === undefined) return layout
  const theirs = siblingOf(layout, front)
  return { ...layout, front, routedDir: join(guestsDir(theirs), layout.name), proxyPidFile: theirs.proxyPidFile }
}

/** A line for each service, with the fingerprint of what is installed. */
export const versionsFile = ({ stateDir }: Layout): string => join(stateDir, 'versions')

/** The part of each service's record that outlasts a boot. */
export const recordsDir = ({ stateDir }: Layout): string => join(stateDir, 'records')

/** The marks of jobs with `start: once`, which outlast both a boot and `down`. */
export const doneDir = ({ stateDir }: Layout): string => join(stateDir, 'done')

export const operationFile = ({ stateDir }: Layout): string => join(stateDir, 'operation.json')

/** Commands that change the stack take turns by it. It lies beside the stack's directory, since `down` removes that. */
export const lockFile = ({ runtimeDir }: Layout): string => `${runtimeDir}.lock`

export const STOPPED_DROP_IN = 'socket-gen-stopped.conf'

/** While this exists, nothing can start that unit. */
export const stoppedFile = ({ unitDir }: Layout, unit: string): string => join(unitDir, `${unit}.d`, STOPPED_DROP_IN)

/** A directory for each container of `run`, named SERVICE+ID. No service's name starts with "+". */
export const oneOffsDir = ({ privateDir }: Pick<Layout, 'privateDir'>): string => join(privateDir, '+run')

/** What a stack does on timers. The "_" keeps their units apart from the services'. */
export const TASKS = { backup: '_backup', update: '_update' } as const

/** The exit status of a watcher that has nothing to watch, and is not to be started again until it has. */
export const WATCHER_ASLEEP = 75

export const watcherMarks = ({ runtimeDir }: Layout) => ({
  /** Whoever has work for the watcher makes this file. It stays until a pass begins, so no call is missed. */
  wake: join(runtimeDir, 'watch.wake'),
  /** The last watcher went to sleep with nothing left undone. */
  asleep: join(runtimeDir, 'watch.asleep'),
})

export function serviceFiles(layout: Layout, service: string) {
  const dir = join(layout.privateDir, service)
  return {
    dir,
    pid: join(dir, 'pid'),
    record: join(dir, 'record'),
    lasting: join(recordsDir(layout), service),
    /** A job that fails renames it to `held`, and is not tried again until that is gone. */
    oneTry: join(dir, 'one-try'),
    held: join(dir, 'held'),
    /** The fingerprint with which a job last succeeded. */
    done: (once: boolean) => (once ? join(doneDir(layout), service) : join(dir, 'done')),
    /** The proxy sees this one. It is missing while the service sleeps. */
    awake: join(layout.routedDir, `${service}+awake`),
  }
}
