// `podman kube play` stands in for a cluster. It runs pods, claims, ConfigMaps and Secrets, and skips the other kinds.
import { afterAll, expect, it } from 'vitest'
import { eventually, user } from './harness.js'
import { stackOf } from './stacks.js'

const stack = stackOf(user, 'moved')
const FILE = `${stack.dir}/stack.yaml`

afterAll(() => user.sh(`podman kube down --force ${FILE}; rm -rf ${stack.dir}`))

it('runs an exported app, which answers with data from PostgreSQL', { timeout: 110_000 }, async () => {
  await user.write(`${stack.dir}/password`, 'secret')
  await user.write(`${stack.dir}/admin.env`, 'ADMIN_USERNAME=ada\nADMIN_PASSWORD=0660-on\n')
  await user.write(`${stack.dir}/url`, 'postgres://miniflux:secret@db/miniflux?sslmode=disable')
  await stack.write({
    secrets: { password: { file: 'password' } },
    services: {
      reader: {
        image: 'docker.io/miniflux/miniflux',
        port: 8080,
        routes: ['feeds.test'],
        links: ['db'],
        env_file: 'admin.env',
        environment: { DATABASE_URL_FILE: '/etc/url', RUN_MIGRATIONS: 1, CREATE_ADMIN: 1 },
        volumes: ['./url:/etc/url:ro'],
      },
      db: {
        image: 'docker.io/library/postgres',
        environment: { POSTGRES_USER: 'miniflux', POSTGRES_PASSWORD_FILE: '/run/secrets/password' },
        secrets: ['password'],
        volumes: ['moved-db:/var/lib/postgresql/data'],
      },
    },
  })
  await user.sh(`socket-gen export --secrets > ${FILE} && podman kube play ${FILE}`, { cwd: stack.dir })

  const address = await user.sh(
    `podman inspect -f '{{range .NetworkSettings.Networks}}{{.IPAddress}}{{end}}' reader-pod-reader`,
  )
  const ask = `podman unshare --rootless-netns curl -sSf -m 5 -u ada:0660-on http://${address.trim()}:8080/v1/me`
  const answer = await eventually(() => user.sh(ask), { timeout: 80_000, interval: 1000 })
  expect(JSON.parse(answer)).toMatchObject({ username: 'ada' })
  expect(await user.sh(`podman exec db-pod-db psql -U miniflux -Atc 'select username from users'`)).toBe('ada\n')
})
