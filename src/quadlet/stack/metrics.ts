// The units that answer a Prometheus scrape.
import { packageVersion } from '../../package.js'
import type { Plan } from '../../stack/plans/proxy.js'
import { socketUnit } from '../service/bridge.js'
import { NO_START_LIMIT, type PlannedUnit, startsAtBoot, type Target } from '../planned.js'
import { listenStream } from './proxy.js'
import { helperSandbox } from '../sandboxing.js'

export function metricsUnits({ layout, self }: Target, { metrics }: Plan): PlannedUnit[] {
  if (!metrics) return []
  const name = `${layout.name}-proxy-metrics`
  return [
    socketUnit('proxy', name, `The address of the metrics of the stack ${layout.name}`, [
      listenStream(metrics),
      ['BindIPv6Only', 'both'],
      ['FreeBind', true],
    ]),
    {
      file: `${name}.service`,
      owner: 'proxy',
      sections: {
        Unit: [
          // With the version, so that an upgrade restarts it.
          ['Description', `The metrics of the stack ${layout.name}, by socket-gen ${packageVersion()}`],
          ['Requires', `${name}.socket`],
          ['After', `${name}.socket`],
          NO_START_LIMIT,
        ],
        Service: [
          ['ExecStart', [...self, 'metrics', '--plan', layout.planFile]],
          ['SyslogIdentifier', name],
          ['Restart', 'always'],
          ['RestartSec', '2s'],
          ...helperSandbox([]),
        ],
        // It empties the proxy's list of requests, so it cannot wait for the first scrape.
        Install: startsAtBoot(layout),
      },
    },
  ]
}
