import { InputError } from '../../../src/errors.js'
import { compileGoTemplate } from '../../../src/template/go/index.js'
import { data } from './data.js'

export const render = (source, changes) => compileGoTemplate(source, 'test.tmpl')({ ...data, ...changes })

/** Null for an error that gives its position. Any other error is a crash, and is thrown. */
export function renderOrNull(source) {
  try {
    return render(source)
  } catch (error) {
    if (error instanceof InputError && /^test\.tmpl:\d+:\d+ {2}\S/.test(error.message)) return null
    throw error
  }
}
