import { expect, it } from 'vitest'
import { render } from '../support/stacks.js'

const stack = {
  services: {
    api: {
      image: 'localhost/api',
      socket: 'activated',
      routes: ['api.test'],
      entrypoint: '/api',
      stop_signal: 'SIGINT',
    },
    php: { image: 'localhost/php', socket: '/run/php/fpm.sock', routes: ['php.test'] },
    worker: { image: 'localhost/worker', env_file: 'secret.env' },
  },
}
const files = { 'secret.env': 'TOKEN=hunter2' }
const containers = (units) => Object.entries(units).filter(([file]) => file.endsWith('.container'))

it('gives every container no network and no new privileges', () => {
  const units = containers(render(stack, { files }))
  expect(units.map(([file]) => file).sort()).toEqual(
    ['api', 'php', 'proxy', 'worker'].map((n) => `home-${n}.container`),
  )
  for (const [, text] of units) expect(text).toContain('\nNetwork=none\nNoNewPrivileges=true\n')
})

it('is deterministic', () => {
  expect(render(stack, { files })).toEqual(render(stack, { files }))
})

it('keeps what env files hold out of the units', () => {
  expect(JSON.stringify(render(stack, { files }))).not.toContain('hunter2')
})

it("uses podman's flags where its quadlet lacks the key", () => {
  const [old, recent] = ['4.9.3', '5.4'].map((podman) => render(stack, { podman, files })['home-api.container'])
  expect(recent).toMatch(/^DefaultDependencies=false$.*^Entrypoint=\/api$.*^StopSignal=SIGINT$/ms)
  expect(old).toMatch(/^PodmanArgs=--entrypoint=\/api$.*^PodmanArgs=--stop-signal=SIGINT$/ms)
  expect(old).not.toMatch(/^(\[Quadlet\]|Entrypoint=|StopSignal=|StopTimeout=)/m)
})

it('refuses a podman that is too old', () => {
  expect(() => render(stack, { podman: '4.3.1', files })).toThrow('podman 4.3.1 is too old: socket-gen needs 4.9')
})

it("labels a service's socket directory for SELinux", () => {
  expect(render(stack, { files })['home-php.container']).toMatch(/^Volume=\S+:\/run\/php:Z$/m)
})

it('tells nginx of every inherited socket', () => {
  const units = render({ proxy: { http: [8080, '[::1]:8081'] } })
  expect(units['home-proxy.socket']).toContain('ListenStream=8080\nListenStream=[::1]:8081\n')
  expect(units['home-proxy.container']).toContain('Environment=NGINX=3;4;\n')
})
