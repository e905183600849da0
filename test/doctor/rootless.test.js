import { expect, it } from 'vitest'
import { sentence } from '../../src/doctor/finding.js'
import { checkRootless } from '../../src/doctor/rootless.js'
import { loadStack } from '../../src/stack/load.js'
import { sandbox } from '../support/sandbox.js'

function said(settings, scope) {
  const text = JSON.stringify({ name: 'home', services: { app: { image: 'app', ...settings } } })
  const stack = loadStack(`${sandbox({ 'socket-gen.yml': text }).dir}/socket-gen.yml`)
  return checkRootless(stack, scope).map(sentence).join('\n')
}

it.each([
  [{ cap_add: ['SYS_MODULE'] }, /cannot load kernel modules.*modprobe/],
  [{ cap_add: ['NET_ADMIN'], network: 'host' }, /firewall.*as root/],
  [{ privileged: true }, /no right that your account lacks/],
  [{ sysctls: { 'vm.max_map_count': 262144 } }, /echo vm.max_map_count=262144 \| sudo tee/],
  [{ sysctls: { 'net.ipv4.ip_forward': 1 }, network: 'host' }, /whole machine's/],
  [{ devices: ['/dev/no-such-device'] }, /which is missing/],
  [{ volumes: ['/no-such-folder/a:/a', '/:/host:ro'] }, /^app mounts the whole machine[^\n]*$/],
])('names what %j will not get', (settings, words) => {
  expect(said(settings, 'user')).toMatch(words)
})

it('says nothing of what a service does get', () => {
  expect(said({ cap_add: ['NET_ADMIN'], sysctls: { 'net.ipv4.ip_forward': 1 } }, 'user')).toBe('')
  expect(said({ privileged: true, cap_add: ['SYS_MODULE'] }, 'system')).toBe('')
})
