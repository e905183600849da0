import { describe, expect, it, onTestFinished, vi } from 'vitest'
import { projectFrom, runningProject } from '../../dist/compose/live/containers.js'
import { sandbox } from '../support/sandbox.js'

const IMAGE = {
  Env: ['VERSION=1'],
  Cmd: ['serve'],
  Entrypoint: ['start.sh'],
  Labels: { vendor: 'x' },
  ExposedPorts: { '80/tcp': {} },
}

/** A container as the engine describes it, started from IMAGE with no options but these. */
const live = (name, { Config, HostConfig, NetworkSettings, Mounts = [] } = {}) => ({
  image: IMAGE,
  container: {
    Id: Buffer.from(name).toString('hex').padEnd(64, '0'),
    Name: `/${name}`,
    Config: { ...IMAGE, Image: 'app:1', Hostname: '0123456789ab', ...Config },
    HostConfig: { NetworkMode: 'bridge', ShmSize: 67108864, RestartPolicy: { Name: 'no' }, ...HostConfig },
    NetworkSettings: { Ports: { '80/tcp': null }, Networks: { bridge: {} }, ...NetworkSettings },
    Mounts,
  },
})

const composed = (project, service, n = 1, labels = {}) =>
  live(`${project}-${service}-${n}`, {
    Config: { Labels: { 'com.docker.compose.project': project, 'com.docker.compose.service': service, ...labels } },
  })

const servicesOf = (...containers) => projectFrom(containers).compose.services

describe('a live container', () => {
  it.each([
    ['only its image, if it was given nothing', {}, {}],
    [
      'its own variables, literally',
      { Config: { Env: ['VERSION=1', 'A=$b=c\n', 'E='] } },
      { environment: { A: '$b=c\n', E: '' } },
    ],
    [
      'its command along with a new entrypoint',
      { Config: { Entrypoint: ['sh'] } },
      { entrypoint: ['sh'], command: ['serve'] },
    ],
    [
      'each published port once',
      {
        HostConfig: {
          PortBindings: {
            '80/tcp': [
              { HostIp: '0.0.0.0', HostPort: '81' },
              { HostIp: '::', HostPort: '81' },
            ],
            '53/udp': [{ HostIp: '::1', HostPort: '54' }],
          },
        },
      },
      { ports: ['81:80', '[::1]:54:53/udp'] },
    ],
    [
      'its limits',
      { HostConfig: { Memory: 2 ** 28, NanoCpus: 5e8, PidsLimit: 50 } },
      { mem_limit: '256m', cpus: 0.5, pids_limit: 50 },
    ],
    [
      'a health check that is turned off',
      { Config: { Healthcheck: { Test: ['NONE'] } } },
      { healthcheck: { disable: true } },
    ],
    [
      'a path with a colon in the long form',
      { Mounts: [{ Type: 'bind', Source: '/a:b', Destination: '/c', RW: false }] },
      { volumes: [{ type: 'bind', source: '/a:b', target: '/c', read_only: true }] },
    ],
  ])('keeps %s', (_, given, expected) => {
    expect(servicesOf(live('web', given))).toEqual({ web: { image: 'app:1', ...expected } })
  })
})

describe('a live project', () => {
  it("keeps Compose's names, dependencies and scale", () => {
    const after = { 'com.docker.compose.depends_on': 'db:service_healthy:false' }
    const { name, compose } = projectFrom([
      composed('shop', 'web', 1, after),
      composed('shop', 'web', 2, after),
      composed('shop', 'db'),
    ])
    expect(name).toBe('shop')
    expect(compose.services).toEqual({
      db: { image: 'app:1', container_name: 'shop-db-1' },
      web: { image: 'app:1', depends_on: { db: { condition: 'service_healthy' } }, deploy: { replicas: 2 } },
    })
  })

  it('tells apart services of one name in two projects', () => {
    expect(Object.keys(servicesOf(composed('a', 'db'), composed('b', 'db')))).toEqual(['a-db', 'b-db'])
  })

  it("gives a pod's port to the member that exposes it", () => {
    const inPod = { HostConfig: { NetworkMode: 'container:abcdef', PortBindings: { '80/tcp': [{ HostPort: '81' }] } } }
    const { cache, web } = servicesOf({ ...live('cache', inPod), image: {} }, live('web', inPod))
    expect([cache.ports, web.ports, web.network_mode]).toEqual([undefined, ['81:80'], 'service:cache'])
  })

  it('says how to start the socket when there is none', async () => {
    const absent = sandbox().path('absent.sock')
    vi.stubEnv('CONTAINER_HOST', `unix://${absent}`)
    onTestFinished(() => vi.unstubAllEnvs())
    await expect(runningProject([])).rejects.toThrow(/absent.sock: there is no such socket.*start podman.socket/s)
  })
})
