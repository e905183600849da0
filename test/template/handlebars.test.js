import { readFileSync } from 'node:fs'
import fc from 'fast-check'
import { describe, expect, it } from 'vitest'
import { compileHandlebarsTemplate } from '../../src/template/handlebars-hosts.js'

const host = (fields) => ({ SocketPath: '', Name: '', Overrides: [], Config: new Map(), ...fields })

const render = (source, fields) =>
  compileHandlebarsTemplate(
    source,
    't.hbs',
  )({
    Env: new Map([['A', '<&>']]),
    ListenAddrs: [':80', ':81'],
    SocketActivated: false,
    Hosts: new Map([['a', host({ SocketPath: '/s/a.sock', Config: new Map([['k', 'v']]) })]]),
    fileExists: (path) => path === '/there',
    ...fields,
  })

it.each([
  ['{{Env.A}} {{SocketActivated}} {{ListenAddrs.[1]}}', '<&> false :81'],
  ['{{Hosts.a.SocketPath}} {{Hosts.a.Config.k}} {{Hosts.a.Args.k}} {{Hosts.a.Config}}', '/s/a.sock v v {"k":"v"}'],
  ['{{MapIndex Env "A" "x"}} {{MapIndex Env "B" "x"}} {{MapIndex Env "constructor" "x"}}', '<&> x x'],
  ['{{IndexIfExists ListenAddrs 1 "x"}} {{IndexIfExists ListenAddrs 2 "x"}}', ':81 x'],
  ['{{FileExists "/there"}} {{FileExists "/absent"}}', 'true false'],
  ['{{eq 1 2 1}} {{ne 1 1}} {{and 1 "b"}} {{or "" "b"}} {{not Hosts.a.Overrides}}', 'true false b b true'],
  ['{{default "x" Env.B}} {{default "x" Env.A}}', 'x <&>'],
  [`{{nginx 'a"b'}} {{caddy 'a"b'}} {{haproxy 'a"$b\n'}}`, String.raw`"a\"b" "a\"b" "a\"\$b\x0a"`],
  ['{{comment "{$A}\n"}}', String.raw`"\u007b\u0024A\u007d\n"`],
  ['{{constructor}}{{__proto__}}{{Hosts.a.toString}}{{ListenAddrs.map}}{{lookup Env.A "constructor"}}', ''],
])('renders %j', (source, expected) => {
  expect(render(source)).toBe(expected)
})

it('sorts hosts as text, whatever they are called', () => {
  const Hosts = new Map(['b', '9', '__proto__', '10', 'constructor'].map((name) => [name, host({ Name: name })]))
  expect(render('{{#each Hosts}}{{@key}}={{Name}} {{/each}}', { Hosts })).toBe(
    '10=10 9=9 __proto__=__proto__ b=b constructor=constructor ',
  )
})

it.each([
  ['\n{{#if}', 't.hbs:2  Parse error'],
  ['\n{{#if a}}{{/each}}', "t.hbs:2:4  if doesn't match each"],
  ['\n {{nope 1}}', 't.hbs:2:2  "nope" is not a helper.'],
  ['{{MapIndex Env}}', 't.hbs:1:1  MapIndex needs 3 arguments.'],
  ['{{#eq 1 1}}a{{/eq}}', 't.hbs:1:1  eq is not a block.'],
  ['{{caddy "{$HOME}"}}', 'cannot be quoted for Caddy'],
  ['{{readOverride "/there"}}', "is not one of the hosts' Overrides"],
])('explains the mistake in %j', (source, message) => {
  expect(() => render(source)).toThrow(message)
})

describe.each(['nginx', 'caddy', 'haproxy'])('builtin:%s', (server) => {
  const source = readFileSync(new URL(`../../templates/builtin/${server}.hbs`, import.meta.url), 'utf8')
  const directives = (Hosts) =>
    render(source, { Hosts })
      .split('\n')
      .filter((line) => !/^\s*(#|$)/.test(line))

  it('listens on 8080 unless told otherwise', () => {
    expect(render(source, { ListenAddrs: [] })).toContain(':8080')
  })

  it.each(['99999', '::1:80', '80;'])('refuses to listen on %s', (address) => {
    expect(() => render(source, { ListenAddrs: [address] })).toThrow(`"${address === '99999' ? ':' : ''}${address}" in`)
  })

  it('writes only a comment for a host with an odd name, socket or address', () => {
    const odd = fc.tuple(fc.string(), fc.constantFrom(...'\n\r"\';{}$#\\,'), fc.string()).map((parts) => parts.join(''))
    const hosts = fc.oneof(
      odd.map((text) => [text, host({ SocketPath: '/a.sock' })]),
      odd.map((text) => ['a', host({ SocketPath: `/${text}.sock` })]),
      odd.map((text) => ['a', host({ Name: text })]),
    )
    const empty = directives(new Map())
    fc.assert(
      fc.property(hosts, (entry) => void expect(directives(new Map([entry]))).toEqual(empty)),
      { seed: 1, numRuns: 40 },
    )
  })
})
