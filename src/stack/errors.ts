import { InputError, UserError } from '../errors.js'
import { didYouMean } from '../suggest.js'
import type { Layout } from './paths/layout.js'

export const notUp = ({ name }: Layout): UserError =>
  new UserError(`The stack "${name}" is not up. Run "socket-gen up".`)

export const lostFile = (path: string): UserError => new UserError(`${path} is missing. Run "socket-gen up".`)

export const notItsOwn = (name: string, front: string): InputError =>
  new InputError(
    `This stack uses the proxy of the stack "${front}". Run the command for "${name}" in that stack's folder.`,
  )

export const noSuchService = (name: string, known: string[]): InputError =>
  new InputError(
    `"${name}" is not a service of the installed stack.${didYouMean(name, known) || ` It has ${known.join(', ')}.`}`,
  )
