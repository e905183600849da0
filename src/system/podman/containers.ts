// Containers as podman has them just now. Any of them may go between two calls.
import { run } from '../process/run.js'
import { type Labels, podman } from './cli.js'

export interface LiveContainer {
  Id: string
  Name: string
  Created: string
  Path: string
  Args: string[] | null
  Image: string
  ImageName: string
  Config: { Labels: Labels | null }
  State: { Running: boolean; StartedAt: string; Health?: { Status: string } }
  Mounts: { Name?: string; Source: string }[] | null
}

/** podman prints those that it finds, even if it fails for others. */
async function inspect<Each>(kind: string, ids: string[]): Promise<Each[]> {
  const stdout = ids.length > 0 && (await run(['podman', kind, 'inspect', '--', ...new Set(ids)])).stdout
  return stdout ? ((JSON.parse(stdout) as Each[] | null) ?? []) : []
}

export async function containersWithLabel(label: string, value: string): Promise<LiveContainer[]> {
  const ids = await podman('ps', '--quiet', `--filter=label=${label}=${value}`)
  return inspect('container', ids.split('\n').filter(Boolean))
}

export const describeImages = (ids: string[]) => inspect<{ Id: string; Size: number }>('image', ids.filter(Boolean))

export async function signalContainers(ids: string[], signal: string): Promise<void> {
  if (ids.length > 0) await podman('kill', `--signal=${signal}`, '--', ...ids)
}

/** Resolves once it has exited, or to nothing if it is gone already. */
export async function exitStatusOf(id: string): Promise<number | undefined> {
  const { status, stdout } = await run(['podman', 'wait', '--', id])
  return status === 0 ? Number(stdout) : undefined
}
