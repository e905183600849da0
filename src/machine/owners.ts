// Decides in which services the container's user is you, so that it can write to your directories and its files are yours.
import { existsSync } from 'node:fs'
import type { OwnerMemory } from '../installed/formats.js'
import { stored } from '../installed/stored.js'
import type { Service, Stack } from '../stack/model.js'
import type { Layout } from '../stack/paths/layout.js'
import { mapsItself, overlaps, type Store, storesOf } from '../stack/storage.js'
import { type Image, volumeDirectories } from '../system/podman/cli.js'
import { idsIn, lookUpUser } from '../system/podman/image-users.js'
import { holdsFilesOf, type Ids } from '../system/podman/ownership.js'

/** A service that writes to the machine's files as someone other than root. */
export interface Writer {
  service: Service
  ids: Ids
  /** Whether that user is you. */
  mapped: boolean
  /** The stores that hold files of that user's sub-uid, and where they are. */
  foreign: { source: string; path: string }[]
  /** A service that has the same storage and is not mapped. */
  sharer?: string
}

export interface Owners {
  writers: Writer[]
  memory: OwnerMemory
}

function recall(layout: Layout): OwnerMemory {
  const saved = stored.owners.read(layout) ?? { users: {}, yours: [], searched: [] }
  // While a stack is down, its data may be replaced, as from a backup.
  return existsSync(stored.installed.path(layout)) ? saved : { ...saved, searched: [] }
}

export function rememberOwners(layout: Layout, { writers, memory }: Owners): void {
  if (writers.length === 0) stored.owners.remove(layout)
  else stored.owners.write(layout, memory)
}

const searchKey = ({ uid, gid }: Ids, { source }: Store) => `${uid}:${gid} ${source}`

const userOf = (service: Service, images: Map<string, Image>) => service.user ?? images.get(service.image)?.user ?? ''

async function findWriters({ services }: Stack, images: Map<string, Image>, known: OwnerMemory) {
  const writers: Writer[] = []
  const users: OwnerMemory['users'] = {}
  const idsOf = async (service: Service) => {
    const [user, image] = [userOf(service, images), images.get(service.image)]
    if (/^(root|0|)(:|$)/.test(user)) return undefined
    if (/^\d+:\d+$/.test(user)) return idsIn(user)
    if (!image) return undefined
    const key = `${image.id} ${user}`
    return (users[key] ??= known.users[key] ?? (await lookUpUser(image.id, user)))
  }
  for (const service of services) {
    if (service.owner === false || mapsItself(service)) continue
    const writes = storesOf(service).some(
      ({ source, bind, writable }) => writable && (bind || known.yours.includes(source)),
    )
    const ids = service.owner ?? (writes ? await idsOf(service) : undefined)
    if (ids && ids.uid !== 0) writers.push({ service, ids, mapped: false, foreign: [] })
  }
  return { writers, users }
}

async function searchStores(writers: Writer[], { searched }: OwnerMemory): Promise<void> {
  let volumes: Map<string, string> | undefined
  const found = new Map(searched.map((key) => [key, false]))
  for (const { service, ids, foreign } of writers) {
    for (const store of storesOf(service)) {
      const key = searchKey(ids, store)
      if (found.get(key) === false) continue
      const path = store.bind ? store.source : (volumes ??= await volumeDirectories()).get(store.source)
      if (!path || (store.bind && !existsSync(path))) continue
      found.set(key, found.get(key) ?? (await holdsFilesOf(ids, path)))
      if (found.get(key)) foreign.push({ source: store.source, path })
    }
  }
}

const ownStores = ({ service, foreign }: Writer) =>
  storesOf(service).filter((store) => !foreign.some(({ source }) => source === store.source))

/** Two services that see one user's files under different numbers cannot work on them together. */
function choose({ services }: Stack, writers: Writer[], images: Map<string, Image>, { yours }: OwnerMemory): void {
  const isSettled = (writer: Writer) =>
    ownStores(writer).some(({ source, writable }) => writable && yours.includes(source))
  const isMapped = (service: Service) =>
    service.userns_mode?.startsWith('keep-id') ?? writers.some((writer) => writer.service === service && writer.mapped)
  const share = (service: Service, other: Service) => {
    const sameUser = userOf(service, images) === userOf(other, images)
    return storesOf(service).some((ours) =>
      storesOf(other).some((theirs) => overlaps(ours, theirs) && (theirs.writable || (ours.writable && sameUser))),
    )
  }
  for (const writer of writers) writer.mapped = writer.foreign.length === 0 || isSettled(writer)
  const open = writers.filter((writer) => !writer.service.owner && !isSettled(writer))
  // One that stays unmapped may hold back the next.
  for (let changed = true; changed;) {
    changed = false
    for (const writer of open.filter(({ mapped }) => mapped)) {
      writer.sharer = services.find((other) => !isMapped(other) && share(writer.service, other))?.group
      if (writer.sharer) [writer.mapped, changed] = [false, true]
    }
  }
}

export async function decideOwners(stack: Stack, layout: Layout, images: Map<string, Image>): Promise<Owners> {
  const known = recall(layout)
  const { writers, users } = await findWriters(stack, images, known)
  // As root, a container's users are the machine's.
  if (layout.scope === 'user') {
    await searchStores(writers, known)
    choose(stack, writers, images, known)
  }
  const mapped = writers.filter((writer) => writer.mapped)
  const yours = mapped.flatMap(ownStores).flatMap(({ source, writable }) => (writable ? source : []))
  const searched = mapped.flatMap((writer) => ownStores(writer).map((store) => searchKey(writer.ids, store)))
  return { writers, memory: { users, yours: [...new Set(yours)], searched: [...new Set(searched)] } }
}
