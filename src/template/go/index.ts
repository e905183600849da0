// Go 1.24's text/template. Neither npm package fits: @ctrl/golang-template covers only part of the language, and
// @evertdespiegeleer/go-template wraps a build of Go itself, which we would have to ship and start.
import { basename } from 'node:path'
import { InputError } from '../../errors.js'
import type { Template } from '../data.js'
import { Fault, toBytes } from './text.js'
import { compile } from './compile.js'
import { parse } from './parser.js'
import { rootMaker } from './root.js'
import type { World } from './rendering.js'

export function compileGoTemplate(source: string, file: string): Template {
  const explained = <Result>(step: () => Result): Result => {
    try {
      return step()
    } catch (error) {
      if (!(error instanceof Fault)) throw error
      const lines = source.slice(0, error.at ?? 0).split('\n')
      const column = [...(lines.at(-1) ?? '')].length + 1
      throw new InputError(`${file}:${lines.length}:${column}  ${error.message}`)
    }
  }
  // As with Go's ParseFiles, a template can call itself by its file's name.
  const name = toBytes(basename(file))
  const render = explained(() => compile(parse(source, name), name))
  const world: World = { looks: 0, checks: [], remembers: false }
  const rootOf = rootMaker(world)
  return (data) => {
    world.checks = []
    const text = explained(() => render(rootOf(data), world))
    world.remembers = true
    return text
  }
}
