// Builds behave as Docker's, and no data goes in silence.
import { afterAll, beforeAll, describe, expect, it } from 'vitest'
import { user } from './harness.js'
import { publish, REGISTRY, startRegistry, stopRegistry } from './registry.js'
import { BUSYBOX, stackOf, worker } from './stacks.js'

const SLEEPS = 'command: [sleep, 1d], stop_signal: SIGKILL'

describe('a Compose project that builds', () => {
  const stack = stackOf(user, 'made')
  const HUB = '.config/containers/registries.conf.d/hub.conf'
  const socketGen = async (args) => await user.sh(`cd ${stack.dir}; socket-gen ${args} 2>&1`)
  const files = {
    '.env': 'DB_PASSWORD=only-at-run-time\nTOKEN=only-at-build-time\n',
    'Dockerfile.dockerignore': '.env\nignored\n',
    ignored: 'x',
    'extra/file': 'extra\n',
    'base/Dockerfile': 'ARG TAG=latest\nFROM team/root:$TAG\nRUN echo base >/base\n',
    Dockerfile: `FROM made-base AS first
SHELL ["/bin/sh", "-e", "-c"]
RUN --mount=type=secret,id=token wc -c </run/secrets/token >/length
FROM made-idle
COPY --link . /src
COPY --from=0 /length /base /
COPY --from=busybox /etc/passwd /passwd
COPY --from=extra file /extra
COPY --from=all . /all
COPY --from=other /base /other
RUN --mount=target=/mounted cp -r /mounted /copy; grep peer /etc/hosts >/peer
HEALTHCHECK --interval=1s CMD test -e /base
`,
    'compose.yaml': `services:
  app:
    build:
      secrets: [token]
      additional_contexts: { extra: ./extra, all: ., other: "service:base" }
      labels: [made=here]
      tags: [team/app:1]
      extra_hosts: [peer=192.0.2.7]
      shm_size: 32m
      network: host
    <<: { ${SLEEPS} }
    environment: { DB_PASSWORD: "\${DB_PASSWORD}" }
  base: { build: { context: base, network: none }, ${SLEEPS}, depends_on: { app: { condition: service_healthy } } }
  idle: { build: { dockerfile_inline: FROM busybox }, scale: 0 }
  published: { image: team/published, build: { dockerfile_inline: NONSENSE }, ${SLEEPS} }
  unpublished: { image: team/none, build: { dockerfile_inline: FROM busybox }, ${SLEEPS} }
secrets:
  token: { environment: TOKEN }
`,
  }

  beforeAll(async () => {
    await startRegistry()
    await user.write(HUB, `[[registry]]\nprefix = "docker.io/team"\nlocation = "${REGISTRY}/team"\ninsecure = true\n`)
    for (const name of ['root', 'published']) await publish(`${REGISTRY}/team/${name}`, 'true')
    for (const [name, text] of Object.entries(files)) await user.write(`${stack.dir}/${name}`, text)
  })
  afterAll(async () => {
    await stack.remove()
    await user.sh(
      `rm ${HUB}; podman images --format '{{.Repository}}:{{.Tag}}' | grep -E '/(made|team)/' | xargs -r podman rmi`,
    )
    await stopRegistry()
  })

  it('builds each image after those that it starts from, and pulls what is published', async () => {
    const listing = () => user.sh(`find ${stack.dir} | sort`)
    const before = await listing()
    expect(await socketGen('up')).toMatch(/outside a volume[^]*Pulled docker.io\/team\/published\nBuilt .*team\/none/)
    expect(await stack.exec('app', 'cat /length /base /other /extra; cut -f1 /peer')).toBe(
      '18\nbase\nbase\nextra\n192.0.2.7\n',
    )
    expect(await stack.exec('app', 'find /src /copy -name .env -o -name ignored')).toBe('')
    const format = '{{.Labels.made}} {{.HealthCheck.Test}}'
    expect(await user.sh(`podman image inspect -f '${format}' docker.io/team/app:1`)).toBe(
      'here [CMD-SHELL test -e /base]\n',
    )
    expect(await listing()).toBe(before)
    expect(await socketGen('up')).toContain('made is up to date')
  })

  it('keeps the files that import writes out of the image', async () => {
    await user.sh(
      `cd ${stack.dir}; socket-gen import >../made.yml; mv ../made.yml socket-gen.yml; ls socket-gen.app.env`,
    )
    await socketGen('up --yes')
    expect(await stack.exec('app', 'grep -rl only-at /src /copy /all; :')).toBe('/all/.env\n')
  })
})

describe('what a service writes', () => {
  const stack = stackOf(user, 'kept')
  const build = { dockerfile_inline: `FROM ${BUSYBOX}\nVOLUME /data` }
  const app = worker({ image: 'localhost/kept-app', build, volumes: ['/unnamed'] })
  const saved = () => stack.exec('app', 'cat /data/file /unnamed/file')
  afterAll(() => stack.remove())

  it("outlasts a restart and an update in its image's volume, which a run does not see", async () => {
    await stack.up({ services: { app } })
    await stack.exec('app', 'echo one >/data/file; echo two >/unnamed/file')
    await stack.json('restart')
    await stack.up({ services: { app: { ...app, environment: { NEW: 1 } } } })
    expect(await saved()).toBe('one\ntwo\n')
    expect(await user.sh(`cd ${stack.dir}; socket-gen run app find /data /unnamed`)).toBe('/data\n/unnamed\n')
  })

  it('is named if it lies outside any volume and looks like data', async () => {
    await stack.exec('app', 'mkdir -p /var/log /var/lib/app/a; echo x | tee /tmp/x /var/log/x /etc/x.conf /x.pid')
    expect((await stack.run('status')).stdout).not.toContain('when it stops')
    await stack.exec('app', 'echo x >/var/lib/app/a/x; echo x >/var/lib/app/x')
    for (const command of ['status', 'doctor', 'up', 'restart']) {
      const { stdout, stderr } = await stack.run(command)
      expect(stdout + stderr).toContain('add "- /var/lib/app" to its volumes')
    }
  })

  it('is kept from a prune, and comes back from a backup', async () => {
    await stack.json('stop')
    await user.sh('podman volume prune -f')
    await stack.json('backup', '--out', `${stack.dir}/kept.tar`)
    await stack.json('down')
    await user.sh(
      `podman volume rm kept_app-data kept_app-unnamed; cd ${stack.dir}; socket-gen restore --force kept.tar`,
    )
    await stack.up()
    expect(await saved()).toBe('one\ntwo\n')
  })
})
