import { packagePath } from '../package.js'

export async function main(args: string[]): Promise<void> {
  const { execute, settings } = await import('@oclif/core')
  // Or oclif would look for a TypeScript loader on every start.
  settings.enableAutoTranspile = false
  await execute({ args, loadOptions: { root: packagePath('') } })
}
