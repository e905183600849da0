// The policies, read as a cluster reads them, against the gateway's own decisions.
import fc from 'fast-check'
import ipaddr from 'ipaddr.js'
import { expect, it } from 'vitest'
import { stringify } from 'yaml'
import { judge } from '../../src/gateway/policy.js'
import { isSharedWith, networkHolder } from '../../src/stack/graph.js'
import { layoutOf } from '../../src/stack/paths/layout.js'
import { loadStack } from '../../src/stack/load.js'
import { networkOf } from '../../src/stack/plans/network.js'
import { labelOf } from '../../src/kubernetes/draft.js'
import { sandbox } from '../support/sandbox.js'
import { exported, exportOf, podOf } from './support.js'

const CLUSTER = ['10.42.0.0/16']

const selects = ({ matchLabels = {}, matchExpressions = [] }, labels) =>
  Object.entries(matchLabels).every(([key, value]) => labels[key] === value) &&
  matchExpressions.every(
    ({ key, operator, values }) =>
      ({ Exists: key in labels, DoesNotExist: !(key in labels), NotIn: !values?.includes(labels[key]) })[operator],
  )

function holds(cidr, address) {
  const [ip, range] = [ipaddr.parse(address), ipaddr.parseCIDR(cidr)]
  return ip.kind() === range[0].kind() && ip.match(range)
}

/** Blocks match pods' addresses too, as they do with some network plugins. */
function isPeer({ ipBlock, namespaceSelector, podSelector = {} }, namespace, end) {
  if (ipBlock) return holds(ipBlock.cidr, end.address) && !ipBlock.except?.some((hole) => holds(hole, end.address))
  if (!end.labels || !selects(podSelector, end.labels)) return false
  return namespaceSelector
    ? selects(namespaceSelector, { 'kubernetes.io/metadata.name': end.namespace })
    : namespace === end.namespace
}

function connects(objects, from, to, port, protocol = 'TCP') {
  const passes = (end, direction, side, other) => {
    const policies = objects.filter(
      ({ kind, metadata, spec }) =>
        kind === 'NetworkPolicy' &&
        metadata.namespace === end.namespace &&
        selects(spec.podSelector, end.labels) &&
        spec.policyTypes.some((type) => type.toLowerCase() === direction),
    )
    const fits = ({ ports = [], [side]: peers = [] }) =>
      (ports.length === 0 || ports.some((each) => each.protocol === protocol && (each.port ?? port) === port)) &&
      (peers.length === 0 || peers.some((peer) => isPeer(peer, end.namespace, other)))
    return policies.length === 0 || policies.some(({ spec }) => spec[direction]?.some(fits))
  }
  return passes(from, 'egress', 'to', to) && passes(to, 'ingress', 'from', from)
}

function podNamed(objects, service) {
  const holder = objects.find((each) => podOf(each)?.spec.containers.some(({ name }) => name === labelOf(service)))
  const address = `10.42.0.${objects.indexOf(holder)}`
  return { namespace: holder.metadata.namespace, labels: podOf(holder).metadata.labels, address }
}

const NAMES = ['a', 'A', 'my_db', 'my-db', '1st']
const PORTS = [22, 53, 443, 5432]
const TARGETS = `internet lan 0.0.0.0/0 [::/0] 10.0.0.0/7 10.0.5.7 10.0.5.9/24 10.42.0.3 100.64.0.0/10 169.254.1.1
  169.0.0.0/8 192.0.0.0/8 224.0.0.0/4 [fd00::/8] [2000::/3] [2001:db8::7] example.com *.example.com`
  .split(/\s+/)
  .map((target) => target.replace(/^\[(.*)(\/\d+)\]$/, '[$1]$2'))
const EDGES = `0.0.0.1 10.0.5.7 10.0.5.200 10.42.0.200 11.0.0.1 100.64.0.1 127.0.0.1 169.254.1.1 169.254.7.7 172.16.0.1
  172.32.0.1 192.0.0.1 192.168.1.1 203.0.113.10 224.0.0.1 255.255.255.255 ::1 2001::1 2001:db8::7 2002:a00:507::1
  2002:7f00:1::1 64:ff9b::a00:507 fd12::1 fd00:ec2::1 fe80::1 fec0::1 ff02::1 4000::1`.split(/\s+/)

const entry = fc
  .tuple(fc.constantFrom(...TARGETS), fc.option(fc.constantFrom(...PORTS)))
  .map(([target, port]) => (port ? `${target}:${port}` : target.replace(/[[\]]/g, '')))

const service = (name) =>
  fc.record(
    {
      image: fc.constant('example.com/app'),
      port: fc.constant(443),
      links: fc.subarray([...NAMES.filter((other) => other !== name), ...(name === 'a' ? [] : ['side'])]),
      egress: fc.array(entry, { maxLength: 3 }),
      routes: fc.constant([`${labelOf(name)}.test`]),
      shared_with: fc.subarray(['*', 'home', 'other']),
      ...(name !== 'a' && { replicas: fc.constant(2) }),
    },
    { requiredKeys: ['image', 'port'] },
  )

const services = fc.record({
  ...Object.fromEntries(NAMES.map((name) => [name, service(name)])),
  side: fc.constant({ image: 'example.com/app', network: 'service:a' }),
})

it('allows every link that the gateway allows, and no connection that it refuses', () => {
  const box = sandbox()
  const seen = { links: 0, outside: 0 }
  const property = fc.property(services, fc.array(fc.ipV4(), { maxLength: 5 }), (written, addresses) => {
    box.write('socket-gen.yml', stringify({ name: 'home', subnet: '172.30.8.0/24', services: written }))
    const stack = loadStack(box.path('socket-gen.yml'))
    const { plan, addresses: own } = networkOf(stack, layoutOf('home', 'user'), { taken: [], ip: true, nft: true })
    const { objects } = exportOf(stack, { clusterRanges: CLUSTER })
    const holderOf = (name) =>
      networkHolder(
        stack.services,
        stack.services.find((each) => each.name === name),
      ).name
    const wrong = []

    for (const name of NAMES) {
      const [from, caller] = [podNamed(objects, name), plan.callers.find((each) => each.name === name)]
      const verdict = (address, port) => caller && judge(plan, caller, { address, port, names: [] }, CLUSTER).to
      for (const port of PORTS) {
        for (const other of NAMES.filter((each) => each !== name)) {
          const together = Object.keys(written).filter((each) => holderOf(each) === other)
          const linked = together.some((each) => own.services[each] && verdict(own.services[each], port) === 'link')
          const to = podNamed(objects, other)
          if (connects(objects, from, to, port) !== linked || connects(objects, from, to, port, 'UDP'))
            wrong.push([name, other, port])
          seen.links += linked
        }
        for (const address of [...EDGES, ...addresses].filter((each) => !holds(plan.subnet, each))) {
          const [open, allowed] = [connects(objects, from, { address }, port), verdict(address, port) === 'address']
          // Only the cluster's own addresses, and IPv6 that carries IPv4, may be closed where the gateway is open.
          const tighter = holds(CLUSTER[0], address) || /^(2002|64):/.test(address)
          if ((open !== allowed && (open || !tighter)) || connects(objects, from, { address }, port, 'UDP'))
            wrong.push([name, address, port])
          if (connects(objects, { address }, from, port)) wrong.push([address, name, port])
          seen.outside += open
        }
      }
    }
    expect(wrong).toEqual([])
  })
  fc.assert(property, { numRuns: 40 })
  expect(Math.min(seen.links, seen.outside)).toBeGreaterThan(100)
})

it.each([[[]], [['*']], [['home']], [['home/web']], [['home/else']], [['third']]])(
  'lets a link from another stack in as shared_with %j does',
  (shared_with) => {
    const image = 'example.com/app'
    const home = exported({ services: { web: { image, links: ['data/db'] }, idle: { image } } })
    const data = exported({ name: 'data', services: { db: { image, shared_with } } }).objects
    const reaches = (name) =>
      connects([...home.objects, ...data], podNamed(home.objects, name), podNamed(data, 'db'), 1)
    expect([reaches('web'), reaches('idle')]).toEqual([isSharedWith(shared_with, 'home', 'web'), false])
    expect(home.get('Service', 'db').spec).toEqual({ type: 'ExternalName', externalName: 'db.data.svc.cluster.local' })
  },
)

it('opens only routed ports to the gateway, public ones to all, and DNS to callers', () => {
  const routes = ['web.test', { host: 'admin.test', port: 81, allow: '10.0.0.0/8' }]
  const { objects } = exported({
    services: {
      web: { image: 'web', port: [80, 81], routes, publish: ['2222:22', '127.0.0.1:9000:9000'], egress: [] },
      mute: { image: 'web' },
    },
  })
  const [web, mute] = [podNamed(objects, 'web'), podNamed(objects, 'mute')]
  const open = (from) => [22, 80, 81, 9000].filter((port) => connects(objects, from, web, port))
  expect(open({ namespace: 'infra', labels: {}, address: '10.42.1.1' })).toEqual([22, 80])
  expect(open({ address: '203.0.113.10' })).toEqual([22])
  const dns = { namespace: 'kube-system', labels: { 'k8s-app': 'kube-dns' }, address: '10.42.1.2' }
  expect([web, mute].map((pod) => connects(objects, pod, dns, 53, 'UDP'))).toEqual([true, false])
})
