// Every key of the Compose specification either shows in the stack or is named in a note.
import { expect, it } from 'vitest'
import { parse, stringify } from 'yaml'
import { OTHER_KEYS, SERVICE_KEYS } from '../../src/compose/support.js'
import { importOf } from './importing.js'

const FILES = {
  'a.env': 'A=1',
  'a.labels': 'from.file=1',
  'a.txt': 'a',
  'src/Dockerfile': 'FROM scratch',
  '.env': 'V=1',
}

async function outcome(service, top) {
  const services = {
    app: { image: 'me/app', ...service },
    peer: { image: 'me/peer', volumes: ['shared:/shared'], working_dir: '/peer' },
  }
  const { notes, files, ...stack } = await importOf({
    ...FILES,
    'more.yaml': 'services: { more: { image: me/more } }',
    'compose.yaml': stringify({ name: 'keys', services, ...top }),
  })
  return { notes, stack, text: JSON.stringify([stack, ...files]) }
}

const rows = (text) =>
  text
    .trim()
    .split('\n')
    .map((line) => line.split(' => '))

// With no "=>", the stack has the setting as it was written.
const CARRIED = `
{ cap_add: [NET_ADMIN], cap_drop: [ALL] }
command: [a, b]
devices: [/dev/fuse, "vendor.com/class=one"]
entrypoint: []
env_file: [./a.env]
group_add: [mail]
healthcheck: { test: [CMD, a], interval: 1s, timeout: 2s, retries: 3, start_period: 4s }
healthcheck: { disable: true }
hostname: box
init: true
labels: { a: b }
read_only: true
restart: unless-stopped
secrets: [{ source: s, target: t, uid: "1", gid: "2", mode: "0440" }]
shm_size: 1gb
stop_grace_period: 1m30s
stop_signal: SIGUSR1
sysctls: { net.core.somaxconn: 1024 }
tmpfs: ["/run:size=1m"]
ulimits: { nproc: 5, nofile: { soft: 1, hard: 2 } }
user: "1:2"
userns_mode: host
working_dir: /srv
volumes: [{ type: volume, source: v, target: /v, read_only: true, volume: { nocopy: true, subpath: a/b } }]
volumes: [{ type: bind, source: ./src, target: /v, bind: { propagation: rslave, selinux: z } }]
build: { context: ./src, dockerfile: D, target: t, args: { A: b } }
build: { context: ./src, dockerfile_inline: FROM a }
environment: [A=b=c] => environment: { A: b=c }
image: redis:7 => image: docker.io/library/redis:7
build: src => { build: ./src, image: docker.io/me/app, pull_policy: missing }
{ build: src, pull_policy: build } => { image: localhost/me/app, pull_policy: build }
{ image: mine, pull_policy: never }
pull_policy: always
platform: linux/arm64
build: { context: src, platforms: [linux/s390x] } => platform: linux/s390x
build: { context: ./src, network: none, no_cache: true, pull: true, shm_size: 1g, ulimits: { nofile: 9 } }
build: { labels: [a=b], tags: [me/b], extra_hosts: { h: 192.0.2.1 } } => build: { labels: { a: b }, tags: [docker.io/me/b], extra_hosts: ["h:192.0.2.1"] }
build: { ssh: [default, k=key], secrets: [{ source: s, target: t, mode: 288 }] } => build: { ssh: [default, k=./key], secrets: [{ source: s, target: t }] }
build: { additional_contexts: [a=src, "b=docker-image://c"] } => build: { additional_contexts: { a: ./src, b: "docker-image://c" } }
build: github.com/me/app.git => build: https://github.com/me/app.git
cpus: 0.5 => resources: { cpus: 0.5 }
{ cpu_quota: 25000, cpu_period: 50000 } => resources: { cpus: 0.5 }
mem_limit: 1g => resources: { memory: 1g }
pids_limit: 9 => resources: { pids: 9 }
scale: 2 => replicas: 2
deploy: { replicas: 3 } => replicas: 3
deploy: { resources: { limits: { cpus: "2", memory: 1G, pids: 7 } } } => resources: { cpus: 2, memory: 1G, pids: 7 }
{ restart: always, deploy: { restart_policy: { condition: on-failure } } } => restart: on-failure
depends_on: [peer] => depends_on: [peer]
depends_on: { peer: { condition: service_healthy } }
extends: peer => working_dir: /peer
label_file: a.labels => labels: { from.file: "1" }
volumes_from: ["peer:ro"] => volumes: [{ source: shared, target: /shared, read_only: true }]
volumes: ["./src:/a:ro,cached,mystery"] => volumes: ["./src:/a:ro"]
volumes: ["a:/a", "b:/a/"] => volumes: ["b:/a/"]
volumes: [{ type: tmpfs, target: /t, tmpfs: { size: 1m, mode: 1023 } }] => volumes: [{ tmpfs: { size: 1m, mode: "1777" } }]
volumes: [{ type: bind, source: src, target: /v, bind: { create_host_path: true } }] => volumes: [{ source: ./src }]
secrets: [{ source: s, mode: 288 }] => secrets: [{ mode: "0440" }]
{ stdin_open: true, tty: true } => quadlet: { PodmanArgs: --interactive --tty }
devices: [{ source: /dev/dri, target: /dev/x, permissions: rw }] => { devices: ["/dev/dri:/dev/x:rw"], group_add: [keep-groups] }
gpus: all => devices: [nvidia.com/gpu=all]
gpus: [{ driver: amd, count: 2 }] => devices: [amd.com/gpu=0, amd.com/gpu=1]
{ runtime: nvidia, environment: [NVIDIA_VISIBLE_DEVICES=1] } => devices: [nvidia.com/gpu=1]
deploy: { resources: { reservations: { devices: [{ capabilities: [gpu] }] } } } => devices: [nvidia.com/gpu=all]
deploy: { resources: { reservations: { devices: [{ driver: nvidia, device_ids: [GPU-1f] }] } } } => devices: [nvidia.com/gpu=GPU-1f]
deploy: { resources: { reservations: { devices: [{ driver: cdi, device_ids: [a.com/b=c] }] } } } => devices: [a.com/b=c]
`

it.each(rows(CARRIED).map(([from, to = from]) => [from, to]))('carries over %s', async (from, to) => {
  expect((await outcome(parse(from))).stack.services.app).toMatchObject(parse(to))
})

const nested = (path, value) => path.split('.').reduceRight((inner, key) => ({ [key]: inner }), value)
const absent = (prefix, keys) =>
  keys.filter(({ support }) => support === 'not supported').map(({ name }) => prefix + name)

it.each([
  ...absent('', SERVICE_KEYS),
  ...absent('build.', OTHER_KEYS['services.NAME.build']),
  ...absent('deploy.', OTHER_KEYS['services.NAME.deploy']),
  ...absent('networks.default.', OTHER_KEYS['services.NAME.networks.NAME']),
  // Keys that are unknown, or whose value is.
  ...'cgroup cpu_shares cpuset ipc mem_reservation memswap_limit oom_score_adj pid pre_start runtime security_opt uts x-podman'.split(
    ' ',
  ),
])('names %s in a note', async (path) => {
  expect((await outcome(nested(path, 'some'))).notes).toContain(path.split('.').at(-1))
})

const VOLUME = 'volumes: ["v:/v"]'

// A service's settings, the top-level keys, and what then shows in the stack or a note.
const SHOWN = `
container_name: fixed => {} => fixed
configs: [{ source: c, target: /etc/c }] => configs: { c: { file: a.txt } } => ./a.txt:/etc/c:ro
configs: [c] => configs: { c: { content: words } } => "content":"words"
configs: [c] => configs: { c: { environment: V } } => "content":"1"
configs: [{ source: c, uid: "1" }] => configs: { c: { file: a.txt } } => configs.uid
configs: [{ source: c, gid: "1" }] => configs: { c: { file: a.txt } } => configs.gid
configs: [{ source: c, mode: 256 }] => configs: { c: { file: a.txt } } => configs.mode
configs: [c] => configs: { c: { external: true } } => c.external
configs: [c] => configs: { c: { file: a.txt, name: n } } => c.name
configs: [c] => configs: { c: { file: a.txt, labels: [a] } } => c.labels
configs: [c] => configs: { c: { file: a.txt, template_driver: golang } } => template_driver
secrets: [s] => secrets: { s: { file: a.txt, name: n } } => {"file":"./a.txt","name":"n"}
secrets: [s] => secrets: { s: { environment: V } } => "content":"1"
secrets: [s] => secrets: { s: { external: true } } => "external":true
secrets: [s] => secrets: { s: { file: a.txt, labels: [a] } } => "labels"
secrets: [s] => secrets: { s: { file: a.txt, driver: d } } => "driver: d"
secrets: [s] => secrets: { s: { file: a.txt, driver_opts: { a: b } } } => driver_opts
secrets: [s] => secrets: { s: { file: a.txt, template_driver: d } } => template_driver
${VOLUME} => volumes: { v: { name: n } } => "name":"n"
${VOLUME} => volumes: { v: { external: { name: old } } } => {"name":"old","external":true}
${VOLUME} => volumes: { v: { driver: d } } => v.driver
${VOLUME} => volumes: { v: { driver_opts: { type: nfs } } } => v.driver_opts
${VOLUME} => volumes: { v: { driver_opts: { o: bind, device: src } } } => ./src:/v
${VOLUME} => volumes: { v: { labels: [a] } } => v.labels
volumes: [{ source: v, target: /v, volume: { subpath: a } }] => volumes: { v: { driver_opts: { o: bind, device: src } } } => ./src/a
volumes: [{ type: volume, source: v, target: /v, consistency: cached }] => {} => consistency
volumes: [{ type: volume, source: v, target: /v, volume: { labels: [a] } }] => {} => volume.labels
volumes: [{ type: bind, source: src, target: /v, bind: { recursive: disabled } }] => {} => bind.recursive
volumes: [{ type: bind, source: gone, target: /v, bind: { create_host_path: false } }] => {} => create_host_path
volumes: [{ type: image, source: me/data, target: /v, image: { subpath: a } }] => {} => volumes.type
volumes: ["v:/v:mystery"] => {} => mystery
env_file: [{ path: gone.env, required: false }] => {} => "required":false
healthcheck: { test: a, start_interval: 1s } => {} => start_interval
depends_on: { peer: { condition: service_started, restart: true } } => {} => "restart" and
depends_on: { peer: { condition: service_started, required: false } } => {} => "required"
gpus: [{ options: { a: b } }] => {} => "options"
gpus: [{ driver: mystery }] => {} => mystery
ports: [{ target: 22, name: shell }] => {} => ports.name
ports: [{ target: 22, app_protocol: ssh }] => {} => ports.app_protocol
ports: [{ target: 22, mode: other }] => {} => ports.mode
expose: [4321] => {} => 4321
ports: ["2222:22"] => {} => 2222
ports: [{ target: 53, published: "5353", host_ip: 127.0.0.2, protocol: udp }] => {} => 127.0.0.2:5353:53/udp
network_mode: host => {} => "network":"host"
profiles: [later] => {} => --profile later
scale: 0 => {} => 0 replicas
{} => name: other => "name":"other"
{} => include: [more.yaml] => me/more
{} => models: { m: { model: a } } => "models"
dns: 9.9.9.9 => {} => "dns":["9.9.9.9"]
dns: some => {} => address of a name server
dns_search: a.test => {} => "dns_search":["a.test"]
dns_opt: [rotate] => {} => "dns_opt":["rotate"]
domainname: a.test => {} => "hostname":"app.a.test"
external_links: ["db:sql"] => {} => external_links
networks: { n: { ipv4_address: 10.5.0.9 } } => {} => "address":"10.5.0.9"
networks: [n] => networks: { n: { ipam: { config: [{ subnet: 10.5.0.0/24 }] } } } => "subnet":"10.5.0.0/24"
links: ["peer:other"] => {} => peer:other
extra_hosts: ["nas:192.168.1.9"] => {} => 192.168.1.9
networks: [n] => networks: { n: { enable_ipv6: true } } => enable_ipv6
networks: [n] => networks: { n: { attachable: true } } => attachable
networks: [n] => networks: { n: { labels: [a] } } => n.labels
networks: [n] => networks: { n: { name: shared-net } } => "shared-net":
networks: [n] => networks: { n: { external: true } } => other stacks
networks: [n] => networks: { n: { driver: macvlan } } => no address of its own
networks: [n] => networks: { n: { driver_opts: { a: b } } } => driver_opts
networks: [n] => networks: { n: { ipam: { driver: a } } } => ipam
`

it.each(rows(SHOWN))('shows what became of %s with %s', async (service, top, sign) => {
  const all = ({ text, notes }) => `${text}\n${notes}`
  expect(all(await outcome(parse(service), parse(top)))).toContain(sign)
  expect(all(await outcome())).not.toContain(sign)
})

it('gives no way out of an internal network', async () => {
  const { services } = (await outcome({ networks: ['n'] }, { networks: { n: { internal: true } } })).stack
  expect([services.app.egress ?? [], services.peer.egress]).toEqual([[], ['internet']])
})
