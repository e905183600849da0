// Imports in this process, which is quick enough for tables.
import { convert } from '../../src/compose/import.js'
import { describeNote } from '../../src/compose/write.js'
import { readProject } from '../../src/compose/read/files.js'
import { sandbox } from '../support/sandbox.js'

function inDirectory(files, act) {
  const box = sandbox(typeof files === 'string' ? { 'compose.yaml': files } : files)
  const before = process.cwd()
  process.chdir(box.dir)
  return (async () => act())().finally(() => process.chdir(before))
}

const read = (options) => readProject({ files: [], envFiles: [], profiles: [], ...options })

/** The project as Compose would see it. */
export const projectOf = (files, options) => inDirectory(files, () => read(options))

export const importOf = (files, options) =>
  inDirectory(files, async () => {
    const result = await convert(read(options), {
      domain: 'localhost',
      egress: 'internet',
      imagePorts: async () => undefined,
      machine: { stacks: [], listening: [], limits: {}, ...options?.machine },
    })
    return { ...result.stack, files: result.files, notes: result.notes.map(describeNote).join('\n') }
  })
