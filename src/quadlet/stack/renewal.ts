// The units that order ACME certificates.
import type { Layout } from '../../stack/paths/layout.js'
import type { Plan } from '../../stack/plans/proxy.js'
import { life, NO_START_LIMIT, type PlannedUnit, specFile, type Target } from '../planned.js'
import { helperSandbox } from '../sandboxing.js'
import { type Directive, when } from '../text/unit.js'

export const renewalService = ({ name }: Layout): string => `${name}-renew.service`

export function renewalUnits({ layout, self }: Target, plan: Plan): PlannedUnit[] {
  if (!plan.usesAcme) return []
  return [
    {
      file: `${layout.name}-renew.timer`,
      owner: 'renew',
      sections: {
        Unit: [['Description', `Checks the certificates of the stack ${layout.name}`]],
        Timer: [
          ['OnCalendar', '*:0/15', 'Most runs have nothing to do, and use no network.'],
          ['RandomizedDelaySec', '10min'],
        ],
        Install: [['WantedBy', 'timers.target']],
      },
    },
    {
      file: renewalService(layout),
      owner: 'renew',
      reads: [specFile(layout, 'renew', { kind: 'own' })],
      sections: {
        Unit: [
          ['Description', `Orders the certificates of the stack ${layout.name}`],
          ['After', [`${layout.name}-proxy.socket`, ...when(layout.scope === 'system', 'network-online.target')]],
          NO_START_LIMIT,
        ],
        Service: [
          ['Type', 'oneshot'],
          ['ExecStart', [...self, 'renew', '--plan', layout.planFile]],
          ...life(layout, 'renew', 'ended'),
          ['SyslogIdentifier', `${layout.name}-renew`],
          ['TimeoutStartSec', '2h'],
          // The resolver asks the kernel for its addresses over netlink.
          ...helperSandbox(['AF_INET', 'AF_INET6', 'AF_NETLINK']),
          ...when<Directive>(
            layout.scope === 'system',
            // A hook may keep files of its own.
            ['ProtectSystem', plan.tls.acme.dns_hook ? 'full' : 'strict'],
            ['ReadWritePaths', [`-${layout.runtimeDir}`, `-${layout.tlsDir}`, `-${layout.challengeDir}`]],
            ['CapabilityBoundingSet', 'CAP_DAC_READ_SEARCH'],
            ['PrivateDevices', true],
          ),
        ],
      },
    },
  ]
}
