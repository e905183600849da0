import { messageOf } from '../../errors.js'
import { configRenderer } from '../../proxy/config.js'
import { withGuests } from '../../stack/plans/guests.js'
import type { Plan } from '../../stack/plans/proxy.js'
import { Attachments } from './attachments.js'
import { guestsOf } from '../../installed/plans.js'
import { machineFacts, Nginx } from './nginx.js'

/** A front's plan with its guests. One whose raw text nginx refuses is left out, so that it stops no other. */
export async function withSoundGuests(front: Plan, warn: (text: string) => void): Promise<Plan> {
  const guests = guestsOf(front.layout)
  const isPlain = ({ routes }: Plan) => routes.every((route) => route.nginx === undefined)
  const complaintOf = async (some: Plan[]) => {
    const plan = withGuests(front, some)
    const render = configRenderer(plan, machineFacts(front.layout), new Attachments(front.layout).attach)
    return new Nginx(plan).check(render([], new Map())).catch(messageOf)
  }
  if (guests.every(isPlain) || !(await complaintOf(guests))) return withGuests(front, guests)
  const sound = guests.filter(isPlain)
  for (const guest of guests.filter((each) => !isPlain(each))) {
    const complaint = await complaintOf([...sound, guest])
    if (complaint) warn(`The stack "${guest.layout.name}" is left out, since nginx refuses it: ${complaint}`)
    else sound.push(guest)
  }
  return withGuests(front, sound)
}
