import { existsSync } from 'node:fs'
import { dirname } from 'node:path'
import { messageOf, UserError } from '../errors.js'
import { launch } from '../host/command.js'
import { lockOutput } from '../host/lock.js'
import { readBytes } from '../input/text.js'
import { type Engine, templateFile, templateLoader } from '../template/load.js'
import { createLog } from './log.js'
import { Loop, reconcileOnce } from './loop.js'
import { type TemplateOutputs, TemplateReconciler } from './template-reconciler.js'
import { type FileWatcher, watchFiles } from './watch-files.js'

export interface TemplateOptions extends TemplateOutputs {
  template: string
  engine?: Engine
  paths: string[]
  once: boolean
  delay?: number
  launch?: string[]
}

export async function watchTemplate(options: TemplateOptions): Promise<void> {
  const file = templateFile(options.template)
  readBytes(file)
  const log = createLog()
  const lock = lockOutput(options.output)
  let files: FileWatcher | undefined = undefined
  const fileExists = (path: string) => {
    // So that a certificate is taken up when it arrives, wherever it is kept.
    files?.add(dirname(path))
    return existsSync(path)
  }
  const template = await templateLoader(file, options.engine)
  const { reconcile } = new TemplateReconciler(
    { ...options, owedFile: lock && `${lock}.owed` },
    template,
    fileExists,
    log,
  )
  for (const path of options.paths) if (!existsSync(path)) log.warn(`${path} does not exist yet.`)
  const scan = { followTopLinks: true }

  if (options.once) {
    await reconcileOnce(options.paths, reconcile, scan).catch((error: unknown) => {
      throw error instanceof UserError ? error : new UserError(messageOf(error))
    })
  } else {
    const loop = new Loop(options.paths, reconcile, log, { ...scan, delay: options.delay })
    files = await watchFiles([file], () => loop.force(), log)
    await loop.start()
    log.info(`Watching ${options.paths.join(', ')}.`)
  }
  if (options.launch) process.exit(await launch(options.launch))
  // As a container's first process, it would otherwise ignore these.
  for (const signal of ['SIGINT', 'SIGTERM']) process.once(signal, () => process.exit())
}
