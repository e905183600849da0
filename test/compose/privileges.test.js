// What a converted service may do, and what the user is told of it.
import { afterEach, beforeEach, expect, it, vi } from 'vitest'
import { parse, stringify } from 'yaml'
import { importOf } from './importing.js'

beforeEach(() => vi.spyOn(process, 'getuid').mockReturnValue(1000))
afterEach(() => vi.restoreAllMocks())

async function converted(settings, top) {
  const services = { app: { image: 'me/app', ...parse(settings) }, peer: { image: 'me/peer' } }
  const stack = await importOf(stringify({ name: 'home', services, ...top }))
  return { ...stack.services, notes: stack.notes }
}

const flags = (PodmanArgs) => ({ quadlet: { PodmanArgs } })
const directives = (service) => ({ systemd: { service } })

it.each([
  ['user: "1000"', { new_privileges: true }],
  ['security_opt: ["no-new-privileges=false"]', { new_privileges: true }],
  ['{ security_opt: [no-new-privileges], cap_drop: [CAP_NET_RAW] }', { cap_add: ['AUDIT_WRITE'] }],
  ['volumes: ["/var/run/docker.sock:/var/run/docker.sock:ro"]', { engine: true }],
  ['volumes: [{ type: bind, source: /run/user/1000/docker.sock, target: /tmp/d.sock }]', { engine: '/tmp/d.sock' }],
  ['volumes: ["./dind/docker.sock:/d.sock"]', { volumes: ['./dind/docker.sock:/d.sock'] }],
  ['use_api_socket: true', { engine: true }],
  ['privileged: true', { privileged: true, group_add: ['keep-groups'] }],
  ['security_opt: ["label:user:a"]', flags('--security-opt=label=user:a')],
  ['security_opt: [systempaths=unconfined]', flags('--security-opt=unmask=ALL')],
  ['{ tty: true, uts: host, cgroup: host }', flags(['--tty', '--uts=host', '--cgroupns=host'])],
  ['annotations: { a: "b c%" }', flags('"--annotation=a=b c%%"')],
  ['runtime: kata', { quadlet: { GlobalArgs: '--runtime=kata' } }],
  ['{ cpu_shares: 2048, cpuset: "0-1" }', directives({ CPUWeight: 200, AllowedCPUs: '0-1' })],
  ['{ mem_limit: 2k, memswap_limit: 2k, mem_reservation: 1k }', directives({ MemoryLow: 1024, MemorySwapMax: 0 })],
])('converts %s', async (settings, wanted) => {
  expect((await converted(settings)).app).toMatchObject(wanted)
})

it.each([
  ['privileged: true', 'whoever breaks into it having your account'],
  ['pid: host', 'secrets of other services'],
  ['pid: "service:gone"', 'names no other service'],
  ['oom_score_adj: -500', 'needs a stack that root runs'],
  ['security_opt: [apparmor=mine]', 'needs a stack that root runs'],
  ['device_cgroup_rules: ["c 188:* rmw"]', 'without root'],
  ['cpuset: all', 'must be a list of cores'],
  ['memswap_limit: 1g', 'no less than "mem_limit"'],
])('has a note on %s', async (settings, words) => {
  expect((await converted(settings)).notes).toContain(words)
})

it('lets no program gain privileges where the file says so', async () => {
  const { app } = await converted('{ user: "1000", security_opt: ["no-new-privileges:true"] }')
  expect([app.new_privileges, app.cap_add]).toEqual([undefined, undefined])
})

it('ties a service to the one whose processes it shares', async () => {
  const { app, peer } = await converted('{ pid: "service:peer", init: true }')
  expect(app).toMatchObject({
    ...flags('--pid=container:home-peer'),
    systemd: { unit: { BindsTo: 'home-peer.service' } },
  })
  expect([app.init, peer.systemd.unit.Wants]).toEqual([undefined, 'home-app.service'])
})

it('keeps a tmpfs volume in memory, and says that a share needs root without showing its password', async () => {
  const volumes = {
    fast: { driver_opts: { type: 'tmpfs', device: 'tmpfs', o: 'size=1m' } },
    nas: { driver_opts: { type: 'cifs', device: '//nas/a', o: 'password=hidden' } },
  }
  const { app, notes } = await converted('volumes: ["fast:/fast", "nas:/nas"]', { volumes })
  expect(app.volumes[0]).toEqual({ type: 'tmpfs', target: '/fast', tmpfs: { size: '1m' } })
  expect(notes).toMatch(/nas is a mount of its own.*only root/)
  expect(notes).not.toContain('hidden')
})
