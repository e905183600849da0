// The running containers that the gateway has a hold on.
import { readFileSync, statSync } from 'node:fs'
import type { Container } from '../../stack/plans/gateway.js'
import { readIfExists } from '../../system/files.js'
import { Namespace } from '../../system/kernel/netns.js'

/** One life of a container. A restart makes a new one. */
export class Running {
  gone = false
  private routed?: Promise<boolean>

  constructor(
    readonly pid: number,
    readonly namespace: Namespace,
    /** In milliseconds since 1970. */
    readonly started: number,
  ) {}

  /**
   * Lets the container answer a client of any address, and resolves to whether it can. Only packets that have their
   * source already follow these rules, so a new connection from inside still finds no way out.
   */
  answersAnyone(address?: string): Promise<boolean> {
    const rule = (from: string) => `rule add from ${from} lookup 61 priority 61\n`
    const commands = `route replace default dev lo table 61\n${rule('127.0.0.1')}${address ? rule(address) : ''}`
    return (this.routed ??= this.namespace.run(['ip', '-force', '-batch', '-'], commands).then(
      () => true,
      // The gateway before this one added them.
      (error: Error) => error.message.includes('File exists'),
    ))
  }
}

/** Differs whenever the file is written or replaced, and is undefined while it is missing. */
export function stampOf(path: string): number | undefined {
  const stats = statSync(path, { throwIfNoEntry: false })
  return stats && stats.ctimeMs + stats.ino + stats.size
}

/** A pid file can outlive its process, and the number may be someone else's by now. */
function isStill({ pidFile, unit, oneOff }: Container, pid: number): boolean {
  if (!oneOff) return readFileSync(`/proc/${pid}/cgroup`, 'utf8').includes(`/${unit}`)
  // Its parent is the runtime, and then conmon. Both were told of the pid file.
  const parent = /^PPid:\s*(\d+)/m.exec(readFileSync(`/proc/${pid}/status`, 'utf8'))?.[1]
  return readFileSync(`/proc/${parent}/cmdline`, 'utf8').includes(pidFile)
}

function open(container: Container): Running | undefined {
  const { pidFile } = container
  const pid = Number(readIfExists(pidFile))
  let namespace: Namespace | undefined
  try {
    namespace = new Namespace(pid)
    if (isStill(container, pid)) return new Running(pid, namespace, statSync(pidFile).mtimeMs)
  } catch {
    // It has exited.
  }
  namespace?.close()
  return undefined
}

export class Containers {
  private readonly known = new Map<string, { stamp: number; running: Running; container: Container }>()

  /** Costs one system call while nothing has changed. */
  find(container: Container): Running | undefined {
    const { pidFile } = container
    const stamp = stampOf(pidFile)
    const before = this.known.get(pidFile)
    if (before && before.stamp === stamp) return before.running
    let running = stamp === undefined ? undefined : open(container)
    // podman writes the file again after the hook has, and it is empty for a moment.
    if (!running && before && stamp !== undefined && readIfExists(pidFile) === '') return before.running
    if (running && running.namespace.inode === before?.running.namespace.inode) {
      running.namespace.close()
      running = before.running
    } else if (before) {
      before.running.gone = true
      before.running.namespace.close()
    }
    if (running && stamp !== undefined) this.known.set(pidFile, { stamp, running, container })
    else this.known.delete(pidFile)
    return running
  }

  /** Lets go of the namespaces of those that have exited. */
  sweep(): void {
    for (const { container } of [...this.known.values()]) this.find(container)
  }
}
