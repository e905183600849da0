// The numbers behind a user's name in an image.
import { lstatSync, mkdtempSync, readFileSync, rmSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import type { Ids } from './ownership.js'
import { createInertContainer, removeContainers } from './pods.js'
import { run } from '../process/run.js'

const numberIn = (text?: string) => (text && /^\d+$/.test(text) ? Number(text) : undefined)

/** Resolves USER[:GROUP] as podman does. Nothing if a name is unknown. */
export function idsIn(user: string, passwd = '', groups = ''): Ids | undefined {
  const rows = (text: string) => text.split('\n').map((line) => line.split(':'))
  const [name, group] = user.split(':')
  const entry = rows(passwd).find((row) => row[numberIn(name) === undefined ? 0 : 2] === name)
  const uid = numberIn(name) ?? numberIn(entry?.[2])
  const gid = group
    ? (numberIn(group) ?? numberIn(rows(groups).find((row) => row[0] === group)?.[2]))
    : (numberIn(entry?.[3]) ?? 0)
  return uid === undefined || gid === undefined ? undefined : { uid, gid }
}

/** It runs nothing of the image, which may have no shell, and podman keeps its symlinks from leading outside. */
export async function lookUpUser(image: string, user: string): Promise<Ids | undefined> {
  const container = await createInertContainer(image)
  const dir = mkdtempSync(join(tmpdir(), 'socket-gen-'))
  const read = async (file: string) => {
    const copy = join(dir, file)
    await run(['podman', 'cp', `${container}:/etc/${file}`, copy])
    return lstatSync(copy, { throwIfNoEntry: false })?.isFile() ? readFileSync(copy, 'utf8') : ''
  }
  try {
    return idsIn(user, await read('passwd'), /:\D/.test(user) ? await read('group') : '')
  } finally {
    rmSync(dir, { recursive: true, force: true })
    await removeContainers([container])
  }
}
