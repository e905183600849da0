// Puts images and volumes that come from elsewhere into podman's store.
import { basename, dirname } from 'node:path'
import { output, run } from '../process/run.js'
import { podman } from './cli.js'

export const storeDirectory = async (): Promise<string> =>
  (await podman('info', '--format={{.Store.GraphRoot}}')).trim()

/** Resolves to the image's id. `podman load` may take such an archive for an OCI one, which has no health check. */
export async function loadDockerArchive(file: string): Promise<string> {
  // A colon in the path would end it.
  const argv = ['podman', 'pull', '--quiet', `docker-archive:${basename(file)}`]
  return (await output(argv, { cwd: dirname(file), env: { TMPDIR: dirname(file) } })).trim()
}

/** The image stays. */
export const untagImage = (name: string): Promise<unknown> => run(['podman', 'untag', name, name])

export interface Volume {
  path: string
  /** Whether its files are at `path` even while no container runs. */
  plain: boolean
  labels: Partial<Record<string, string>>
}

export async function inspectVolume(name: string): Promise<Volume | undefined> {
  type Listed = { Name: string; Driver: string; Mountpoint: string; Options?: { device?: string }; Labels?: object }
  const found = (JSON.parse(await podman('volume', 'ls', '--format=json')) as Listed[]).find(
    ({ Name }) => Name === name,
  )
  if (!found) return undefined
  return {
    path: found.Mountpoint,
    plain: found.Driver === 'local' && !found.Options?.device,
    labels: { ...found.Labels },
  }
}

export const containersOfVolume = async (name: string): Promise<string[]> =>
  (await podman('ps', '--all', '--format={{.Names}}', `--filter=volume=${name}`)).split('\n').filter(Boolean)

/** With no owner given, podman would give its top directory a new owner and mode at the first start. */
export async function createVolumeAsIs(name: string, label: string, value: string): Promise<void> {
  await podman('volume', 'create', '--opt=o=uid=0,gid=0', `--label=${label}=${value}`, '--', name)
}
