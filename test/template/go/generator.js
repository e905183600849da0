// Seeded random templates. Most are valid; some are ill-typed, and some have a typing slip.
// None prints a nested pointer, since Go would show its address.

const words = (text) => text.split(' ')

const INTEGERS = words("0 1 2 3 -1 7 65 255 -42 0x1F 0b11 1_000 'é' 128512 9223372036854775807")
const FLOATS = words('0.0 -0.0 0.5 2.5 -1.25 1e6 1e-5 99.995 123456.789 1e21 5e-324 0x1.fffp3 1+2i')
const STRINGS = words(String.raw`"" "a" "PORT" "é✓😀" "<a&'b'>" "\t\"\\" "\x00\u2028" "A,b" $.Env.b $.Env.EMPTY`)
const COLLECTIONS = words('$.ListenAddrs $.Env $.Hosts.api.Config $.Hosts.Zed.Overrides')
const ODDITIES = words('true false nil $.Env.missing $.SocketActivated $.Func $.Hosts.api.Name')
const TEXTS = ['a', ' ', '\n', ' b ', '\t', 'é', '}', '-', ';\r\n']
const SLIPS = ['', '', ...'{}()|"\'`$.,:=- 1e_\\\n']

export function randomTemplates(seed, count) {
  // Our own generator, so that no library update can change which templates the recorded answers belong to.
  const below = (limit) => {
    seed = (Math.imul(seed, 1664525) + 1013904223) >>> 0
    return Math.floor((seed / 2 ** 32) * limit)
  }
  const pick = (choices) => choices[below(choices.length)]
  const oneOf = (...makers) => pick(makers)()
  const some = (most, make) => Array.from({ length: 1 + below(most) }, make)
  const sometimes = (odds, text) => (below(odds) === 0 ? text : '')
  const action = (text) => pick(['{{', '{{', '{{ ', '{{- ']) + text + pick(['}}', '}}', ' }}', ' -}}'])

  const directive = () => {
    const flags = [...'+-# 0'].map((flag) => sometimes(4, flag)).join('')
    const size = sometimes(2, pick(words('1 4 9 12 *'))) + sometimes(3, pick(words('. .0 .1 .3 .17 .*')))
    return `%${flags}${size}${sometimes(12, `[${below(4)}]`)}${pick('vvvvddsstbcoOqxXUeEfFgGT%z')}`
  }
  const atom = () => pick(pick([INTEGERS, FLOATS, STRINGS, COLLECTIONS, ODDITIES]))

  function value(scope, depth) {
    if (depth > 0 && below(2)) return `(${command(scope, depth - 1)})`
    return scope.names.length > 0 && below(2) ? pick(scope.names) : atom()
  }

  function command(scope, depth) {
    const any = () => value(scope, depth)
    const text = () => (below(3) ? pick(STRINGS) : `(print ${any()})`)
    const printf = () => {
      const directives = some(3, directive)
      return `printf "${directives.join('|')}" ${directives.map(any).join(' ')}`
    }
    const compare = (values) => `${pick(words('eq ne lt le gt ge'))} ${pick(values)} ${below(6) ? pick(values) : any()}`
    return oneOf(
      any,
      printf,
      printf,
      () => `${pick(words('and or print println html js urlquery list'))} ${some(3, any).join(' ')}`,
      () => `${command(scope, 0)} | ${pick(words('not print html js urlquery list toJson'))}`,
      () => compare(pick([INTEGERS, FLOATS, STRINGS])),
      () => `len ${below(2) ? text() : pick(COLLECTIONS)}`,
      () => pick([`index $.Env ${text()}`, `index $.ListenAddrs ${below(4)}`, `index ${text()} 0`]),
      () => `slice ${below(2) ? text() : '$.ListenAddrs'} ${below(2)} ${sometimes(2, 1 + below(3))}`,
      () => `$.Func.${pick([`MapIndex $.Env ${text()}`, `IndexIfExists $.ListenAddrs ${below(6) - 1}`])} ${text()}`,
      () => `${pick(words('trim lower upper'))} ${text()}`,
    )
  }

  function nodes(outer, depth) {
    const scope = { ...outer, names: [...outer.names] }
    return some(3, () => node(scope, depth)).join('')
  }

  function node(scope, depth) {
    const pipeline = () => command(scope, 1)
    const body = (names = [], inRange = scope.inRange) =>
      nodes({ names: [...scope.names, ...names], inRange }, depth - 1)
    const ending = () => sometimes(2, action('else') + body()) + action('end')
    const declare = () => {
      const name = pick(['$a', '$b'])
      const text = action(`${name} ${scope.names.includes(name) && below(2) ? '=' : ':='} ${pipeline()}`)
      scope.names.push(name)
      return text
    }
    const branch = (keyword, names) => {
      const arm = (prefix) => action(`${prefix}${keyword} ${pipeline()}`) + body(names)
      return arm('') + sometimes(3, arm('else ')) + ending()
    }
    const range = () => {
      const names = pick([[], ['$a'], ['$k', '$v']])
      const over = pick([...COLLECTIONS, '$.Env.missing', `list ${atom()} ${atom()}`, ...(names[1] ? [] : ['0', '3'])])
      const head = `range ${names.join(', ')}${names[0] ? ' := ' : ''}${over}`
      return action(head) + body([...names, '.'], true) + ending()
    }
    const leaves = [
      () => pick(TEXTS),
      () => action(pipeline()),
      () => action(pipeline()),
      declare,
      () => (scope.inRange ? action(pick(['break', 'continue'])) : pick(['{{/* c */}}', '{{- /* c */ -}}'])),
      () => action(`template "t" ${pipeline()}`),
    ]
    return depth === 0
      ? oneOf(...leaves)
      : oneOf(
          ...leaves,
          range,
          () => branch('if'),
          () => branch('with', ['.']),
        )
  }

  function slip(source) {
    const characters = [...source]
    characters.splice(below(characters.length), below(2), pick(SLIPS))
    // With the slip, a lone "$" or "." could print the root, and so the hosts' addresses.
    return /[$.](?![\w.])|\.Hosts(?!\.)|\$\.(?!\w)/.test(characters.join('')) ? source : characters.join('')
  }

  return Array.from({ length: count }, () => {
    const source = nodes({ names: [], inRange: false }, 2)
    return `${below(5) ? source : slip(source)}{{define "t"}}<{{.}}>{{end}}`
  })
}
