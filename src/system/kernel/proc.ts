// Facts from /proc. The watcher may not open a network socket, so it cannot find these out by trying.
import { existsSync } from 'node:fs'
import { endianness } from 'node:os'
import { type Listener, overlap } from '../../addresses.js'
import { readIfExists } from '../files.js'

export const openFileLimit = (): number =>
  Number(/^Max open files\s+\S+\s+(\d+)/m.exec(readIfExists('/proc/self/limits') ?? '')?.[1]) || 16384

const LIMIT_NAMES = { nofile: 'open files', memlock: 'locked memory', nproc: 'processes', rtprio: 'realtime priority' }

/** The limits that this account cannot raise, by their names in `ulimit`. Root has none. */
export function hardLimits(): Record<string, number> {
  const table = (process.getuid?.() !== 0 && readIfExists('/proc/self/limits')) || ''
  return Object.fromEntries(
    Object.entries(LIMIT_NAMES).flatMap(([name, title]) => {
      const hard = new RegExp(`^Max ${title}\\s+\\S+\\s+(\\d+)`, 'm').exec(table)?.[1]
      return hard ? [[name, Number(hard)]] : []
    }),
  )
}

export function kernelFacts(): { ipv6: boolean; openFiles: number } {
  // systemd decides by this file whether a bare port is dual-stack.
  return { ipv6: existsSync('/proc/net/if_inet6'), openFiles: Math.min(openFileLimit(), 16384) }
}

function decodeAddress(hex: string): string {
  const bytes = Buffer.from(hex, 'hex')
  if (endianness() === 'LE') bytes.swap32()
  if (bytes.length === 4) return bytes.join('.')
  return new URL(`http://[${bytes.toString('hex').replace(/.{4}(?!$)/g, '$&:')}]`).hostname.slice(1, -1)
}

/** The TCP listeners of the network namespace that this directory in /proc describes. */
export function listeningIn(net = '/proc/net'): { address: string; port: number }[] {
  const table = ['tcp', 'tcp6'].map((file) => readIfExists(`${net}/${file}`) ?? '').join('')
  return [...table.matchAll(/^\s*\d+: (\w+):(\w{4}) \w+:\w{4} 0A /gm)].map(([, address = '', port = '']) => ({
    address: decodeAddress(address),
    port: parseInt(port, 16),
  }))
}

export function whyNotBindable(listener: Listener): string | undefined {
  if ('path' in listener) return undefined
  const { port } = listener
  const lowest = lowestPort()
  if (port < lowest) {
    const setting = `net.ipv4.ip_unprivileged_port_start=${port}`
    return `only root may bind ports below ${lowest}. To allow it: echo ${setting} | sudo tee /etc/sysctl.d/50-socket-gen.conf && sudo sysctl --system`
  }
  if (!listeningIn().some((bound) => overlap(bound, listener))) return undefined
  return `another program is listening on it. Choose another port, or find that program with: ss -ltnp 'sport = :${port}'`
}

/** The lowest port that this user may bind. */
export const lowestPort = () =>
  process.getuid?.() === 0 ? 0 : Number(readIfExists('/proc/sys/net/ipv4/ip_unprivileged_port_start') ?? 1024)
