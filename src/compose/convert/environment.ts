// A service's variables, with secrets kept out of the stack file.
import { existsSync } from 'node:fs'
import { split } from 'shlex'
import { ifPossible } from '../../system/if-possible.js'
import { dict, type Draft, isDict, isFalse, list, madeFile, type Project, str } from '../model.js'
import { locate } from '../read/paths.js'
import { looksSecret, readEnvFile } from '../read/variables.js'

export const envFileOf = (draft: Draft): string => madeFile(draft, `${draft.name}.env`)

const ESCAPES: Record<string, string> = { '\n': 'n', '\r': 'r' }
const escaped = (value: string) => value.replace(/["\\$\n\r]/g, (each) => `\\${ESCAPES[each] ?? each}`)

export const envFileText = (values: Record<string, string>): string =>
  Object.entries(values)
    .map(([name, value]) => `${name}="${escaped(value)}"\n`)
    .join('')

function readEnvFiles(draft: Draft, project: Project): unknown[] {
  const own = new Map(Object.entries(dict(draft.from.environment)))
  const given = (name: string) => (own.get(name) == null ? undefined : str(own.get(name)))
  let earlier = new Map<string, string>()
  const variables = {
    get: (name: string) => project.variables.get(name) ?? given(name) ?? earlier.get(name),
    missing: (name: string) => draft.guess('env_file', 'A variable that is not set was left empty.', name),
  }
  return list(draft.from.env_file).flatMap((entry): unknown[] => {
    const { path: named, required, format } = isDict(entry) ? entry : dict({ path: entry })
    const path = str(named)
    if (!path || !existsSync(locate(path))) {
      if (!isFalse(required))
        draft.error(
          'env_file',
          `${path} does not exist. ${draft.direct ? 'Create it.' : 'It is optional now: create it before "up".'}`,
        )
      return path ? [{ path, required: false }] : []
    }
    if (format && format !== 'raw')
      draft.note('env_file', `The "format" of ${path} is unknown, so it was read as usual.`)
    const { values, literal } = readEnvFile(locate(path), variables, project.inputs, format === 'raw')
    earlier = new Map([...earlier, ...values])
    for (const [name, value] of values) {
      draft.environment[name] = value
      if (literal) delete draft.hidden[name]
      else draft.hidden[name] = value
    }
    if (literal) return [path]
    const message = `${path} uses variables or a syntax that only Compose reads, so it was filled in and copied.`
    if (!draft.direct) draft.note('env_file', message)
    return []
  })
}

/** The quote that is open at the end of a piece of shell script. */
const openQuote = (script: string) => /['"]/.exec(script.replace(/\\.|'[^']*'|"(?:\\.|[^"\\])*"/gs, ''))?.[0]

const quoted = (word: string) => (/^[\w./:=@-]+$/.test(word) ? word : `'${word.replaceAll("'", `'\\''`)}'`)

const wordsOf = (command: unknown): string[] =>
  Array.isArray(command) ? command.map(str) : (ifPossible(() => split(str(command))) ?? [])

/** Where there is surely a shell, it can fetch a secret from the environment. */
function hideInCommands(draft: Draft, variable: string, secret: string): void {
  const { to } = draft
  const holds = (value: unknown) => list(value).some((word) => str(word).includes(secret))
  const name = (draft.environment[variable] ?? secret) === secret ? variable : `IMPORTED_${variable}`
  const reference = `\${${name}}`
  const inScript = (script: string) =>
    script.replaceAll(secret, (_, at: number) => {
      const quote = openQuote(script.slice(0, at))
      return quote === '"' ? reference : quote ? `'"${reference}"'` : `"${reference}"`
    })
  const inWord = (word: string) => word.split(secret).map((part) => part && quoted(part))
  const asScript = (words: string[]) => words.map((word) => inWord(word).join(`"${reference}"`) || "''").join(' ')
  const replace = (key: string, value: unknown) => {
    to[key] = value
    draft.hidden[name] = secret
  }

  const check = dict(to.healthcheck)
  if (holds(check.test)) {
    const [kind, ...words] = Array.isArray(check.test) ? check.test.map(str) : ['CMD-SHELL', str(check.test)]
    const script = kind === 'CMD' ? asScript(words) : inScript(words.join(' '))
    replace('healthcheck', { ...check, test: ['CMD-SHELL', script] })
  }
  for (const key of ['command', 'entrypoint']) {
    const words = wordsOf(to[key])
    if (!holds(words)) continue
    const [program = '', flag = '', body = '', ...others] = words
    if (/(^|\/)(ba)?sh$/.test(program) && /^-\w*c$/.test(flag) && !holds(others)) {
      replace(key, [program, flag, inScript(body), ...others])
    } else if (/\/(library\/redis|valkey\/valkey)([:@]|$)/.test(draft.image) && !to.entrypoint) {
      // These images' entrypoint drops root only when it sees the server's own command.
      replace(key, ['sh', '-c', `exec docker-entrypoint.sh ${asScript(words)}`])
    }
  }
  const { command, entrypoint } = to
  const [build, labels] = [dict(to.build).args, to.labels].map((map) => Object.values(dict(map)))
  for (const [key, value] of Object.entries({ command, entrypoint, build, labels })) {
    if (!holds(value)) continue
    const message = `This holds the value of ${variable}, which no env file can supply here. ${draft.direct ? 'It is therefore in the unit, which other users may be able to read.' : 'Keep the stack file private.'}`
    draft.note(key, message)
  }
}

export function convertEnvironment(draft: Draft, project: Project): void {
  const files = readEnvFiles(draft, project)
  const used = [...(project.used ?? [])]
  const visible: Record<string, string> = {}
  const secrets = used.filter(([name, value]) => looksSecret(name, value))
  for (const [name, given] of Object.entries(dict(draft.from.environment))) {
    const value = given === null ? project.variables.get(name) : str(given)
    if (value === undefined) {
      const message = 'A variable that takes its value from the shell, and is not set there, was left out.'
      draft.note('environment', message, name)
      continue
    }
    const supplied = !project.used || given === null || used.some(([, part]) => value.includes(part))
    const isSecret = supplied && looksSecret(name, value)
    draft.environment[name] = value
    delete draft.hidden[name]
    if (isSecret || secrets.some(([, secret]) => value.includes(secret))) draft.hidden[name] = value
    else visible[name] = value
    if (isSecret && !project.used) secrets.push([name, value])
  }
  for (const [name, secret] of secrets) {
    // A secret that is also a common word, such as "redis", turns up where it was never put.
    if (secret.length >= 4 && !draft.image.includes(secret)) hideInCommands(draft, name, secret)
  }
  const hidden = Object.keys(draft.hidden)
  if (hidden.length > 0) {
    files.push(envFileOf(draft))
    const message = 'Secrets are in socket-gen.SERVICE.env (mode 0600). Keep it out of version control.'
    if (!draft.direct) draft.note('env_file', message, hidden.join(', '))
  }
  Object.assign(draft.to, { environment: visible, env_file: files })
}
