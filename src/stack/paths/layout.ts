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
