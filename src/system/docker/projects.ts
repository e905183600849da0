// What Docker Compose runs on this machine, for a command that does not need Docker.
import { existsSync } from 'node:fs'
import { join } from 'node:path'

/** The folders from which Docker runs a project of this name now. None if Docker is off, or not ours to ask. */
export async function foldersRunByDocker(project: string): Promise<string[]> {
  // Asking would start a Docker that only its socket stands in for.
  const runtimeDirs = ['/var/run', process.env.XDG_RUNTIME_DIR ?? []].flat()
  if (!runtimeDirs.some((dir) => existsSync(join(dir, 'docker.pid')))) return []
  const { DockerEngine } = await import('./client.js')
  const filters = { label: [`com.docker.compose.project=${project}`], status: ['running'] }
  const running = await DockerEngine.find()
    .then((docker) => docker.list(filters))
    .catch(() => [])
  return running.flatMap(({ Labels }) => Labels['com.docker.compose.project.working_dir'] ?? [])
}
