// A job with `start: once` stays done over `down`, as the data does. If that data is deleted, it has to run again.
import { existsSync, rmSync, statSync } from 'node:fs'
import { stored } from '../../installed/stored.js'
import type { Stack } from '../../stack/model.js'
import { doneDir, type Layout } from '../../stack/paths/layout.js'
import { isWritable } from '../../stack/storage.js'
import { volumeBirths } from '../../system/podman/cli.js'

/** When each volume and each mounted directory was made. One that is missing has no entry. */
async function birthsOf({ services }: Stack): Promise<Map<string, string | undefined>> {
  const volumes = await volumeBirths()
  const birthOf = (path: string) => {
    const stats = statSync(path, { throwIfNoEntry: false })
    return stats?.isDirectory() ? `${stats.ino} ${stats.birthtimeMs}` : undefined
  }
  const all = services.flatMap((service) => service.volumes).filter(isWritable)
  // Whoever deletes the data to start afresh does not know of the volumes that we have named.
  const mounts = all.every(({ implied }) => implied) ? all : all.filter(({ implied }) => !implied)
  return new Map(
    mounts.flatMap(({ type, source }) =>
      source ? [[source, type === 'bind' ? birthOf(source) : volumes.get(source)]] : [],
    ),
  )
}

export async function noteDataOfJobs({ stack, layout }: { stack: Stack; layout: Layout }): Promise<void> {
  if (!stack.services.some(({ start }) => start === 'once'))
    return rmSync(doneDir(layout), { recursive: true, force: true })
  if (existsSync(doneDir(layout))) stored.jobData.write(layout, [...(await birthsOf(stack))])
}

/** Only if all of the data is new. One cache that was cleared is no reason to seed a database again. */
export async function forgetJobsOfLostData({ stack, layout }: { stack: Stack; layout: Layout }): Promise<void> {
  const noted = stored.jobData.read(layout) ?? []
  if (noted.length === 0) return
  const now = await birthsOf(stack)
  if (noted.every(([source, birth]) => !birth || now.get(source) !== birth))
    rmSync(doneDir(layout), { recursive: true })
}
