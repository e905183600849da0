// A plan with one caller, for the gateway's decisions.
import { parseEgress } from '../../src/stack/schema/egress.js'

export const [FRONT, SELF, DB, STRANGER, MACHINE] = [1, 2, 3, 4, 254].map((last) => `172.30.8.${last}`)
/** The machine's own addresses. */
export const OWN = ['127.0.0.0/8', '198.51.100.1/32', '192.168.1.2/32', '2001:db8:1::1/128']

export function planWith(egress, settings) {
  const caller = {
    name: 'app',
    group: 'app',
    address: SELF,
    doors: [],
    ownNames: ['app'],
    links: [{ service: 'db', names: ['db', 'Postgres'], address: DB }],
    publicNames: ['app.example.net', '*.pages.example.net'],
    egress: egress.map(parseEgress),
    standIns: {},
    ...settings,
  }
  const proxy = { http: [8080, 80], https: [8443, 443] }
  return { caller, plan: { subnet: '172.30.8.0/24', callers: [caller], callees: {}, proxy } }
}
