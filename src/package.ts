import { readFileSync } from 'node:fs'
import { fileURLToPath } from 'node:url'

/** The path of a file that ships with socket-gen. */
export const packagePath = (path: string): string => fileURLToPath(new URL(`../${path}`, import.meta.url))

export const readTemplate = (name: string): string => readFileSync(packagePath(`templates/${name}`), 'utf8')

/** The command by which a unit runs this very socket-gen. */
export const selfCommand = (): string[] => [process.execPath, packagePath('bin/run.js')]

export const readPackageJson = (): { version: string } =>
  JSON.parse(readFileSync(packagePath('package.json'), 'utf8')) as { version: string }

export const packageVersion = (): string => readPackageJson().version
