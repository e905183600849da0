// A Compose project as the stack itself. It is converted each time it is read, and nothing is written beside it.
import type { Problem } from '../input/yaml.js'
import { basename, join, resolve } from 'node:path'
import { InputError } from '../errors.js'
import { nameOfPath, type Path } from '../input/yaml.js'
import { installedConversion } from '../installed/history.js'
import { proxyImageOf } from '../installed/plans.js'
import { hasOneOff, isAbsent } from '../installed/service/intent.js'
import type { Conversion } from '../stack/conversion.js'
import { convertedFile } from '../stack/inputs.js'
import { loadFrom } from '../stack/load.js'
import type { Stack } from '../stack/model.js'
import { layoutOf } from '../stack/paths/layout.js'
import { pull } from '../system/podman/cli.js'
import type { ImagePorts } from './convert/ports.js'
import { findNeighbours, type Guesses } from './host-ports.js'
import { convert } from './import.js'
import type { Note } from './model.js'
import { originOf } from './places.js'
import { findProject, readProject, type Selection } from './read/files.js'
import { describeNote } from './write.js'

export interface LoadOptions extends Selection {
  /** Pull an image if a route needs to know its port. */
  mayPull?: boolean
}

/** Conversion writes paths from the current directory, and a stack's start at its file. */
async function inDirectory<Result>(dir: string, work: () => Promise<Result>): Promise<Result> {
  const before = process.cwd()
  process.chdir(dir)
  return work().finally(() => process.chdir(before))
}

function portsOfImages({ earlier, made }: Guesses, mayPull = false): ImagePorts {
  const ask = async (image: string) => (await import('../system/podman/engine.js')).imagePorts(image)
  return async (image) => {
    const purpose = `ports of ${image}`
    const known = earlier[purpose] ?? (await ask(image))
    const ports =
      known ?? (mayPull && !image.startsWith('localhost/') ? await pull(image).then(() => ask(image)) : undefined)
    if (ports) made[purpose] = ports
    return ports
  }
}

export async function loadCompose(options: LoadOptions): Promise<Stack> {
  const found = findProject(options)
  const { dir, reader } = found
  // They keep the names by which the user knows them, and are not read again, since one may be a pipe.
  for (const path of found.files) reader.files.set(resolve(path), reader.documentsOf(path))
  found.files = found.files.map((path) => resolve(path))
  const layout = layoutOf(found.stack)
  const installed = installedConversion(layout)
  // Compose leaves a service running though its profile is not named again.
  const kept = Object.entries(installed?.services ?? {}).filter(
    ([name]) => !isAbsent(layout, `${layout.name}-${name}.service`) || hasOneOff(layout, name),
  )
  const services = [...(options.services ?? []), ...kept.map(([, key]) => key)]
  const guesses = { earlier: installed?.guesses ?? {}, made: {} }
  const { stack, notes, files, keys } = await inDirectory(dir, async () => {
    const imagePorts = portsOfImages(guesses, options.mayPull)
    const project = readProject({ ...options, services }, found, true)
    return convert(project, { domain: 'localhost', egress: 'open', imagePorts, machine: findNeighbours(), guesses })
  })

  const documents = [...new Set([...reader.files.keys()].filter((path) => !found.files.includes(path))), ...found.files]
  const origin = (path: Path) =>
    originOf(
      path,
      documents.flatMap((path) => reader.files.get(path) ?? []),
      keys,
    )
  const placed = (note: Note) => {
    const { place, path } = origin(note.path)
    return { place, text: describeNote({ ...note, path: note.path[0] === 'wait' ? [] : path }) }
  }
  const errors = notes.filter(({ rank }) => rank === 'error').map(placed)
  if (errors.length > 0) throw new InputError(errors.map(({ place, text }) => `${place}  ${text}`).join('\n'))

  // With --project-directory the first file may lie elsewhere, but the stack's paths start beside its file.
  const file = join(dir, basename(found.files[0] ?? ''))
  const conversion: Conversion = {
    project: found.name,
    services: keys,
    files: found.files,
    guesses: guesses.made,
    notes: notes.map(placed),
  }
  const { inputs } = reader
  inputs.add(convertedFile(file, 'stack'), JSON.stringify(stack))
  inputs.add(convertedFile(file, 'conversion'), JSON.stringify(conversion))
  for (const [path, { content }] of files) inputs.add(join(dir, path), content)
  const describe = ({ path, message }: Problem) => `${origin(path).place}  ${nameOfPath(origin(path).path)} ${message}`
  return loadFrom(inputs, file, proxyImageOf, (problems) => new InputError(problems.map(describe).join('\n')))
}
