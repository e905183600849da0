import { z } from 'zod'
import { scalar } from '../input/fields.js'
import { settings } from '../input/validate.js'
import { parseHostName } from './addresses.js'

export const hostName = scalar(parseHostName)

const routeMap = settings({ host: hostName.describe('The host name.') })

export const route = z.union([hostName.transform((host) => routeMap.parse({ host })), routeMap])

export type RouteSettings = z.output<typeof routeMap>
