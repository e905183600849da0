// Carries a plan out. Every step can be done twice, so a run that is killed is finished by the next.
import { setTimeout as sleep } from 'node:timers/promises'
import { countAsDone, markStopped, unmarkStopped } from '../../installed/service/intent.js'
import { servicesAmong } from '../../stack/plans/units.js'
import type { Release } from '../../system/systemd/manager.js'
import type { UpdatePlan } from '../plan/plan.js'
import type { Step, StepType } from '../plan/step.js'
import type { Session } from '../session.js'
import { announceStops, RELOAD_MS, tellFront } from './front.js'
import { install } from './install.js'
import { startTogether } from './start.js'
import { notRunning } from './waiting.js'

export interface Run extends Session {
  plan: UpdatePlan
  secrets: { store(): Promise<void> }
}

/** What the steps of one stage leave for those that follow. */
interface Stage extends Run {
  failed: string[]
  holds: Release[]
}

const release = ({ holds }: Stage) => Promise.all(holds.splice(0).map((each) => each()))

const unitsNamed = ({ plan }: Run, targets: string[]) =>
  targets.flatMap((name) => plan.units.find((unit) => unit.name === name) ?? [])

const STEPS: Record<Exclude<StepType, 'remove'>, (stage: Stage, targets: string[]) => unknown> = {
  resume: (run, units) => {
    unmarkStopped(run.layout, units)
    return announceStops(run)
  },
  create: ({ layout }, units) => markStopped(layout, units),
  withhold: ({ layout }, units) => markStopped(layout, units, 'absent'),
  store: ({ secrets }) => secrets.store(),
  skip: (run, jobs) =>
    unitsNamed(run, jobs).forEach((job) => countAsDone(run.layout, job, run.plan.versions[job.name])),
  hold: async ({ systemd, holds }, units) => holds.push(await systemd.holdBack(units)),
  install: (run) => install(run, run.plan),
  stop: ({ systemd }, units) => systemd.attempt('stop', units),
  open: ({ systemd }, units) => systemd.attempt('start', units),
  restart: ({ systemd }, units) => systemd.attempt('restart', units),
  announce: async ({ systemd, failed }, [front = '']) => failed.push(...(await tellFront(systemd, front))),
  wait: () => sleep(RELOAD_MS),
  async start(stage, targets) {
    const units = unitsNamed(stage, targets)
    // The other replicas go on serving the old version.
    if (stage.failed.length > 0 && units.some(({ replica }) => replica > 1)) return
    stage.failed.push(...(await startTogether(stage, units, stage.plan, () => release(stage))))
  },
}

const targetsOf = ({ actions }: Step) => actions.map(({ target }) => target)

/** Installs and starts what is new or changed. What is to go stays until `clearAway`. Resolves to the units that failed. */
export async function executePlan(run: Run): Promise<string[]> {
  const stage: Stage = { ...run, failed: [], holds: [] }
  try {
    for (const steps of run.plan.stages) {
      for (const step of steps) {
        run.tell({ type: 'step', step, services: servicesAmong(unitsNamed(run, targetsOf(step))) })
        if (step.type !== 'remove') await STEPS[step.type](stage, targetsOf(step))
      }
      const opened = steps.filter(({ type }) => type === 'open' || type === 'restart').flatMap(targetsOf)
      const failed = [...(await notRunning(run, unitsNamed(run, opened))), ...stage.failed]
      if (failed.length > 0) return failed
    }
    return []
  } finally {
    await release(stage)
  }
}
