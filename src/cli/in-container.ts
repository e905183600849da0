// What `exec` and `run` have in common.
import { isatty } from 'node:tty'
import { Flags } from '@oclif/core'
import { InputError } from '../errors.js'
import { argument, repeatedFlag, requiredArgument } from './base.js'

export const containerArgs = (usual: string) => ({
  service: requiredArgument('The service.'),
  command: argument(`The command, with its own flags. Default: ${usual}.`),
})

export const containerFlags = {
  user: Flags.string({ char: 'u', summary: 'Run it as this user.', helpValue: 'USER' }),
  env: repeatedFlag({
    char: 'e',
    summary: 'Set a variable. With no value, it is taken from your shell.',
    helpValue: 'NAME=VALUE',
  }),
  workdir: Flags.string({ char: 'w', summary: 'Run it in this directory.', helpValue: 'DIR' }),
  'no-tty': Flags.boolean({
    char: 'T',
    summary: 'Give it no terminal. In a pipe it gets none anyway.',
    aliases: ['no-TTY'],
  }),
}

/** Nothing after "--" is oclif's to read. */
export function splitAtDashes(argv: string[]): [ours: string[], theirs: string[]] {
  const end = argv.includes('--') ? argv.indexOf('--') : argv.length
  return [argv.slice(0, end), argv.slice(end + 1)]
}

/** The same for `podman exec` and `podman run`. */
export function podmanFlags(flags: { user?: string; env?: string[]; workdir?: string; 'no-tty'?: boolean }): string[] {
  const { user, env = [], workdir } = flags
  const bad = env.find((entry) => !/^[^=\s*]+(=|$)/.test(entry))
  if (bad !== undefined) throw new InputError(`--env takes NAME=VALUE or NAME, not "${bad}".`)
  return [
    '--interactive',
    ...(!flags['no-tty'] && isatty(0) && isatty(1) ? ['--tty'] : []),
    ...(user ? [`--user=${user}`] : []),
    ...(workdir ? [`--workdir=${workdir}`] : []),
    ...env.map((entry) => `--env=${entry}`),
  ]
}
