/** Each has a function in steps/execute.ts. */
export type StepType = Preparation | 'stop' | 'open' | 'restart' | 'announce' | 'wait' | 'start' | 'remove'
type Preparation = 'resume' | 'create' | 'withhold' | 'store' | 'skip' | 'hold' | 'install'

export interface Action {
  verb: string
  /** A unit, or for some steps a secret or a stack. */
  target: string
  cause: string
}

/** Its actions happen together. */
export interface Step {
  type: StepType
  actions: Action[]
}

export const step = (type: StepType, targets: string[], cause: string | ((target: string) => string)): Step => ({
  type,
  actions: targets.map((target) => ({ verb: type, target, cause: typeof cause === 'string' ? cause : cause(target) })),
})

export const printed = ({ verb, target, cause }: Action): string => `${verb} ${target}: ${cause}`
