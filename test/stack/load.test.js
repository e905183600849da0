import { describe, expect, it } from 'vitest'
import { load, refusal } from '../support/stacks.js'

const app = (settings) => ({ services: { app: { image: 'localhost/app', ...settings } } })
const service = (settings, files) => load(app(settings), files).services[0]

describe('mistakes', () => {
  it('says where a key is misspelt, and what was meant', () => {
    expect(refusal('name: home\nservices:\n  blog:\n    image: x\n    sokcet: activated\n')).toBe(
      'socket-gen.yml:5:5  services.blog.sokcet is not a setting. Did you mean "socket"?',
    )
  })

  it('lists every mistake, in the order of the file', () => {
    const message = refusal('services:\n  a: { image: x, read_only: maybe }\nname: Home\n')
    expect(message).toMatch(/^socket-gen.yml:2:18 .*true or false.*\nsocket-gen.yml:3:1 .*lower-case/)
  })

  it.each([
    ['', /The file is empty/],
    ['name: [', /socket-gen.yml:1:\d+ {2}is not valid YAML/],
    ['name: a\nname: b', /socket-gen.yml:2:1 .*unique/],
    ['name: a\n---\nname: b', /second document/],
    ['name: a\nservices: { __proto__: { image: x } }', /"__proto__" cannot be a key/],
    [{ services: { app: {} } }, /services.app.image is missing/],
    [{ services: { proxy: { image: 'x' } } }, /services.proxy is the name of the stack's own proxy/],
    [{ services: { 'a b': { image: 'x' } } }, /must be a name of letters/],
    [{ proxy: { http: 70000 } }, /proxy.http must be a port/],
    [{ proxy: { http: [8080, '127.0.0.1:8080'] } }, /proxy.http\[1\] overlaps 8080/],
    [app({ publish: '8080:80' }), /publish\[0\] overlaps 8080 of proxy.http/],
    [app({ publish: '53:53/udp' }), /is UDP, which needs "network/],
    [app({ links: ['db'] }), /"db", which is not a service/],
    [app({ egress: ['*:443'] }), /egress\[0\] cannot be "\*"/],
    [app({ egress: ['https://example.com'] }), /egress\[0\] must have no scheme/],
    [app({ idle: '1m' }), /idle leaves nothing to start the service/],
    [app({ port: 80, routes: [{ host: 'a.test', port: 81 }] }), /not one of the service's ports/],
    [app({ systemd: { service: { MemoryMaxx: '1G' } } }), /MemoryMaxx is not a directive. Did you mean "MemoryMax"/],
    [app({ systemd: { unit: { MemoryMax: '1G' } } }), /belongs under systemd.service/],
    [app({ systemd: { service: { User: 'app' } } }), /would act on podman, not on the service. Use "user"/],
    [app({ systemd: { service: { RestrictAddressFamilies: 'AF_UNIX' } } }), /Use "quadlet.SeccompProfile"/],
    [app({ systemd: { unit: { After: 'a\n[Service]' } } }), /must be one line/],
    [app({ quadlet: { Network: 'host' } }), /Use "network"/],
    [{ proxy: { template: 'none.hbs' } }, /proxy.template cannot be used. .*no such file/],
    [{ secrets: { token: {} } }, /needs either "file" or "external: true"/],
    [app({ image: '--privileged' }), /image must be an image/],
    [app({ routes: ['a.test'] }), /routes has nothing to send requests to/],
    [app({ socket: 'activated', routes: ['a.test; return 200'] }), /routes\[0\] must be a host name/],
    [app({ socket: 'activated', routes: [{ hots: 'a.test' }] }), /hots is not a setting. Did you mean "host"/],
    [app({ socket: 'activated', routes: ['a.test', 'A.test'] }), /claims a.test, which is already a route of "app"/],
    [app({ socket: 'app.sock' }), /must be "activated", or the absolute path/],
    [app({ socket: '/app.sock' }), /would hide all of \//],
    [app({ socket: '/data/a.sock', volumes: ['data:/data'] }), /already the socket's directory/],
    [app({ socket: `/run/a/${'x'.repeat(90)}.sock` }), /over 107 bytes/],
    [app({ environment: ['TOKEN'] }), /has no value/],
    [app({ environment: { TOKEN: null } }), /TOKEN has no value/],
    [app({ environment: { A: 'a\0b' } }), /U\+0000/],
    [app({ environment: 'A=b' }), /environment must be a list or a map/],
    [app({ command: 'echo "a' }), /unclosed quote/],
    [app({ volumes: ['data/x:/x'] }), /start it with ".\/"/],
    [app({ restart: 'alway' }), /Did you mean "always"/],
    [app({ stop_grace_period: 10 }), /time with its unit/],
    [app({ depends_on: ['ap'] }), /"ap", which is not a service. Did you mean "app"/],
    [app({ depends_on: ['app'] }), /goes in a circle: app → app/],
    [app({ ports: ['8000:80'] }), /ports is not a setting.*"publish"/],
    [app({ healthcheck: { test: ['curl'] } }), /must start with CMD/],
  ])('refuses %j', (stack, message) => {
    expect(refusal(stack)).toMatch(message)
  })

  it("refuses a service whose name is another's helper unit", () => {
    const services = { a: { image: 'x', socket: 'activated', routes: 'a.test' }, 'a-standby': { image: 'x' } }
    expect(refusal({ services })).toMatch(/needs the unit home-a-standby.service, and so does "a"/)
  })
})

describe('values', () => {
  it('keeps scalars as they were typed', () => {
    const typed = ['no', '0660', '1.10', '22:22', '1e3', '0x1F', 'True', 'true', '12345678901234567890', '.inf', '8']
    const lines = typed.map((value, i) => `      V${i}: ${value}\n`).join('')
    const stack = load(`name: home\nservices:\n  app:\n    image: x\n    environment:\n${lines}`)
    expect(Object.values(stack.services[0].environment)).toEqual(typed)
  })

  it('splits a command as a shell would, and expands nothing', () => {
    expect(service({ command: `sh -c 'echo "$HOME" 100%' a\\ b` }).command).toEqual([
      'sh',
      '-c',
      'echo "$HOME" 100%',
      'a b',
    ])
  })

  it('shares settings through anchors under x- keys', () => {
    const stack = load('name: home\nx-base: &base { image: x, user: app }\nservices:\n  a: { <<: *base, user: root }\n')
    expect(stack.services[0]).toMatchObject({ image: 'x', user: 'root' })
  })

  it('starts relative paths at the stack file, and relabels only those inside its directory', () => {
    const stack = load(app({ volumes: ['./a:/a:ro', '/etc/ssl:/b', 'data:/c', '/d'] }))
    expect(stack.services[0].volumes).toEqual([
      { type: 'bind', source: stack.file.replace('socket-gen.yml', 'a'), target: '/a', options: ['ro', 'z'] },
      { type: 'bind', source: '/etc/ssl', target: '/b', options: [] },
      { type: 'volume', source: 'home_data', target: '/c', options: [] },
      { type: 'volume', target: '/d', options: [] },
    ])
  })

  it('lets later env files win over earlier ones, and environment over both', () => {
    const files = { a: 'A=1\nB=1\nC=1', b: 'B=2' }
    const settings = { env_file: ['a', 'b', { path: 'c', required: false }], environment: { C: 3 } }
    expect(service(settings, files)).toMatchObject({ fileEnvironment: { A: '1', B: '2' }, environment: { C: '3' } })
  })
})
