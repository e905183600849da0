// podman's pods, and containers that are never started.
import { podman } from './cli.js'

export interface Pod {
  id: string
  containers: string[]
}

export async function podWithLabel(label: string, value: string): Promise<Pod | undefined> {
  const listed = await podman('pod', 'ps', '--format=json', `--filter=label=${label}=${value}`)
  const [pod] = JSON.parse(listed) as { Id: string; Containers: { Names: string }[] | null }[]
  return pod && { id: pod.Id, containers: (pod.Containers ?? []).map(({ Names }) => Names) }
}

/** It has no process of its own, and shares nothing among its containers. */
export async function createEmptyPod(name: string, label: string, value: string): Promise<Pod> {
  const flags = [`--name=${name}`, `--label=${label}=${value}`, '--infra=false', '--share=none', '--share-parent=false']
  return { id: (await podman('pod', 'create', ...flags)).trim(), containers: [] }
}

export async function removePod({ id }: Pod): Promise<void> {
  await podman('pod', 'rm', '--force', '--ignore', id)
}

/** Even "podman start --all" cannot run it, since its entrypoint does not exist. Resolves to its id. */
export async function createInertContainer(image: string, flags: string[] = []): Promise<string> {
  const inert = ['--entrypoint=/never-started', '--image-volume=ignore', '--network=none', '--no-healthcheck']
  return (await podman('create', '--pull=never', ...inert, ...flags, '--', image)).trim()
}

export async function removeContainers(names: string[]): Promise<void> {
  if (names.length > 0) await podman('rm', '--force', '--ignore', '--', ...names)
}
