import { expect, it } from 'vitest'
import { judgeFirewall } from '../../src/doctor/firewall.js'
import { openInFirewalld, openInNftables, openInUfw } from '../../src/system/kernel/firewall.js'
import { howToInstall } from '../../src/system/process/programs.js'
import { sandbox } from '../support/sandbox.js'

it.each([
  ['ID=ubuntu\nID_LIKE=debian', 'uidmap', 'Run: sudo apt install uidmap'],
  ['VERSION_ID=42\nID=fedora', 'iproute2', 'Run: sudo dnf install iproute'],
  ['ID="rocky"\nID_LIKE="rhel centos fedora"', 'uidmap', 'Run: sudo dnf install shadow-utils'],
  ['ID=arch', 'uidmap', 'Run: sudo pacman -S shadow'],
  ['ID=nixos', 'nftables', 'Install the package that Debian calls nftables'],
])('installs on %j', (release, name, fix) => {
  expect(howToInstall(name, release)).toBe(fix)
})

it("reads firewalld's ports and services", () => {
  const zone =
    'public (active)\n  target: default\n  services: web\n  ports: 8000-8100/tcp 53/udp\n  source-ports: 9/tcp\n'
  const web = '<port protocol="tcp" port="80"/><port protocol="udp" port="443"/>'
  expect(openInFirewalld(zone, () => web)).toEqual(['8000-8100', '80'])
  expect(openInFirewalld('trusted\n  target: ACCEPT\n')).toEqual(['1-65535'])
})

it("reads ufw's rules", () => {
  const rules = [
    '-p tcp --dport 22 -j ACCEPT',
    '-p tcp -m multiport --dports 80,8000:8100 -j ACCEPT',
    '-p udp --dport 443 -j ACCEPT',
    '-p tcp --dport 25 -j DROP',
  ]
  expect(openInUfw(rules.map((rule) => `-A ufw-user-input ${rule}\n`).join(''))).toEqual(['22', '80', '8000-8100'])
})

it("reads nftables' rules, which matter only if they drop by default", () => {
  const chain = (policy) => `type filter hook input priority filter
    policy ${policy}
    tcp dport { ssh, 8000-8100 } counter accept
    # tcp dport 80 accept`
  expect([openInNftables(chain('drop')), openInNftables(chain('accept'))]).toEqual([['22', '8000-8100'], ['1-65535']])
})

it('gives a fix for just the ports that are closed, or may be', () => {
  const open = ['80', '8000-8100']
  expect(judgeFirewall({ name: 'ufw', open }, [80, 8080]).status).toBe('ok')
  expect(judgeFirewall({ name: 'firewalld', open }, [80, 443]).fix).toContain('--permanent --add-port=443/tcp &&')
  expect(judgeFirewall({ name: 'ufw' }, [80, 443])).toMatchObject({
    message: expect.stringContaining('only root can see'),
    fix: 'Run: sudo ufw allow 80,443/tcp',
  })
})

it.each(['18.19.1', '20.18.3'])('says which Node is needed when it is %s', async (version) => {
  const box = sandbox({ 'old.cjs': `Object.defineProperty(process.versions, 'node', { value: '${version}' })` })
  const result = await box.run(['--version'], { env: { NODE_OPTIONS: `--require=${box.path('old.cjs')}` } })
  expect(result).toMatchObject({ status: 1, stdout: '', stderr: expect.stringContaining('needs Node 20.19 or later') })
})
