// The gateway's unit, which all the stacks of an account share.
import { dirname } from 'node:path'
import { packageVersion } from '../../package.js'
import { GATEWAY_UNIT, gatewayPaths } from '../../stack/plans/gateway.js'
import { INTERNET } from '../service/bridge.js'
import { type Machine, NO_START_LIMIT, startsAtBoot } from '../planned.js'
import { helperSandbox, unconfined } from '../sandboxing.js'
import { type Directive, type Unit, when } from '../text/unit.js'

/** To enter containers' namespaces, set their rules, bind any address there, and reach their sockets. */
const CAPABILITIES = ['sys_admin', 'sys_ptrace', 'net_admin', 'net_bind_service', 'dac_override']

export function gatewayUnit({ layout, self }: Pick<Machine, 'layout' | 'self'>): Unit {
  const rootless = layout.scope === 'user'
  const command = unconfined(layout, [
    // It prints a line once its pid file is there. systemd would wait for that file itself, but forgets to at a reload.
    ...['/bin/sh', '-c', '"$@" | read -r _', 'sh'],
    // Only from podman's user namespace can a container's be entered. podman itself then exits.
    // The lock is the one by which services, too, wait for the first podman after a boot.
    ...when(rootless, 'flock', '--close', dirname(dirname(layout.runtimeDir)), 'podman', 'unshare'),
    ...['setsid', '--fork', 'setpriv', '--no-new-privs', `--bounding-set=-all,+${CAPABILITIES.join(',+')}`],
    ...[...self, 'gateway', layout.scope],
  ])
  const state = `XDG_STATE_HOME=${dirname(dirname(layout.stateDir))}`
  return {
    file: GATEWAY_UNIT,
    sections: {
      Unit: [
        ['Description', `The gateway of socket-gen ${packageVersion()}: DNS, links, egress and published ports`],
        NO_START_LIMIT,
      ],
      Service: [
        ['Type', 'forking'],
        ['PIDFile', gatewayPaths(layout).pidFile],
        ['Environment', ['UV_THREADPOOL_SIZE=128', ...when(rootless, state)], 'Each name lookup blocks a thread.'],
        ['ExecStart', command],
        ['ExecReload', { raw: 'kill -HUP $MAINPID' }],
        ['SyslogIdentifier', GATEWAY_UNIT.replace('.service', '')],
        ['Restart', 'always'],
        ['RestartSec', '100ms'],
        ['LimitNOFILE', 524288],
        // These would keep podman from making its user namespace.
        ...when<Directive>(!rootless, ...helperSandbox(INTERNET), ['ProtectSystem', 'full'], ['PrivateDevices', true]),
      ],
      Install: startsAtBoot(layout),
    },
  }
}
