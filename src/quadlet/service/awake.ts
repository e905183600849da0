// A service with `idle` stops when no unit wants it. Its bridges do, and so do these.
import type { Service } from '../../stack/model.js'
import { servicePaths } from '../../stack/paths/sockets.js'
import { awakeUnit } from '../../stack/plans/network.js'
import { NO_START_LIMIT, type PlannedUnit, script, type Target } from '../planned.js'
import { type Directive, when } from '../text/unit.js'

export const busyUnit = ({ layout }: Target, service: Service): string =>
  `${servicePaths(layout, service).name}-busy.service`

export function awakeUnits(target: Target, service: Service): PlannedUnit[] {
  const { layout, network } = target
  const { idle, keep_awake: command = [] } = service
  if (idle === undefined) return []
  const { name } = servicePaths(layout, service)
  const unit = (file: string, why: string, Service: Directive[]): PlannedUnit => ({
    file,
    owner: service.name,
    sections: {
      Unit: [
        ['Description', `Keeps ${name} awake ${why}`],
        ...['Wants', 'After', 'StopPropagatedFrom'].map((key): Directive => [key, `${name}.service`]),
        NO_START_LIMIT,
      ],
      Service,
    },
  })
  return [
    ...when(
      Object.hasOwn(network.plan.callees, service.group),
      unit(awakeUnit(layout, service), 'while the gateway has connections to it', [
        ['Type', 'oneshot'],
        ['RemainAfterExit', true],
        ['ExecStart', ['true']],
      ]),
    ),
    ...when(
      command.length,
      unit(busyUnit(target, service), 'while it works', [
        ['ExecStart', script(layout, 'resident', 'busy', service.name, ...command)],
      ]),
    ),
  ]
}
