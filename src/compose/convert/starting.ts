// How a service starts, and as whom, so that both are as under Compose.
import { duration } from '../../input/fields.js'
import { dict, type Draft, isDict, isEmpty, list, mapValues, str } from '../model.js'
import { sourceOf } from './storage.js'

export const runsAsRoot = ({ from }: Draft): boolean => /^(|0|root)(:|$)/.test(str(from.user))

/** The variables by which images are told whom to become after they start as root. */
const ID_VARIABLES = [
  ['PUID', 'PGID'],
  ['USER_UID', 'USER_GID'],
  ['USERMAP_UID', 'USERMAP_GID'],
  ['USER_ID', 'GROUP_ID'],
  ['UID', 'GID'],
] as const

export const isWritableBind = (mount: unknown): boolean =>
  /^[./~]/.test(sourceOf(mount)) && !dict(mount).read_only && !/:([\w,]+,)?ro(,[\w,]+)?$/.test(str(mount))

export function convertOwner(draft: Draft): void {
  const { to, environment } = draft
  if (to.userns_mode || !runsAsRoot(draft) || draft.known?.store || !list(to.volumes).some(isWritableBind)) return
  const isId = (value = '') => /^[1-9]\d{0,4}$/.test(value)
  const [uid, gid] = ID_VARIABLES.map((names) => names.map((name) => environment[name])).find(([id]) => isId(id)) ?? []
  if (uid) to.owner = gid && /^\d{1,5}$/.test(gid) && gid !== uid ? `${uid}:${gid}` : Number(uid)
}

/** A rootless container that asks for more than its account may have does not start. */
export function lowerUlimits({ to, guess }: Draft, limits: Record<string, number>): void {
  to.ulimits = mapValues(dict(to.ulimits), (given, name) => {
    const most = Object.hasOwn(limits, name) ? limits[name] : undefined
    const lowered = (value: unknown) => {
      if (most === undefined || !(Number(value) < 0 || Number(value) > most)) return value
      guess('ulimits', 'A limit was lowered to the most that this account may have.', name)
      return most
    }
    return isDict(given) ? mapValues(given, lowered) : lowered(given)
  })
}

export const isAwaited = ({ key }: Draft, drafts: Draft[], condition: string): boolean =>
  drafts.some(({ from }) => dict(dict(from.depends_on)[key]).condition === condition)

const USUAL_START_TIMEOUT = 600_000

/** How long Compose waits before it gives up on a health check. */
function healthPatience({ to }: Draft): number {
  const { start_period, interval, timeout, retries } = dict(to.healthcheck)
  const ms = (value: unknown, usual: number) => duration.safeParse(value).data ?? usual
  return ms(start_period, 0) + (Number(retries) || 3) * (ms(interval, 30_000) + ms(timeout, 30_000))
}

export function convertStart(draft: Draft, drafts: Draft[]): void {
  const { to, from, known } = draft
  if (draft.job) {
    to.start = 'once'
    draft.note('start', 'A job runs once, and again only when its image or settings change.')
    return
  }
  if (isAwaited(draft, drafts, 'service_healthy') && healthPatience(draft) > USUAL_START_TIMEOUT)
    to.start_timeout = `${Math.ceil(healthPatience(draft) / 60_000)}m`
  if (to.restart !== undefined) return
  // "no" is Compose's default. A server is better off with ours, but anything else might run over and over.
  const isUsualServer = known && !from.command && !from.entrypoint
  const serves = [to.port, to.publish, to.healthcheck].some((each) => !isEmpty(each)) || isUsualServer
  if (serves && !draft.direct) draft.note('', 'A server with no "restart" is now restarted whenever it exits.')
  else to.restart = 'no'
}
