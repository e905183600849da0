import { z } from 'zod'
import { port, scalar } from '../input/fields.js'
import { settings } from '../input/validate.js'
import { parseHostName } from './addresses.js'

export const hostName = scalar(parseHostName)

const routeMap = settings({
  host: hostName.describe('The host name.'),
  port: port.optional().describe("Which of the service's ports. Default: its socket, or else the first."),
})

export const route = z.union([hostName.transform((host) => routeMap.parse({ host })), routeMap])

export type RouteSettings = z.output<typeof routeMap>
