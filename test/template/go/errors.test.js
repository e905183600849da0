import fc from 'fast-check'
import { describe, expect, it } from 'vitest'
import { compileGoTemplate } from '../../../src/template/go/index.js'
import { cases } from './cases.js'
import { data } from './data.js'
import { render, renderOrNull } from './render.js'

it.each([
  ['a\n  {{ .Hots }}', '2:6  main.Data has no field .Hots. Did you mean "Hosts"?'],
  ['é😀{{ prinf 1 }}', '1:6  the function "prinf" is not defined. Did you mean "print"?'],
  ['\r\n\r\n{{if 1}}', '3:3  this {{if}} has no {{end}}.'],
  ['{{end}}', '1:3  this {{end}} has no {{if}}, {{range}} or {{with}} before it.'],
  ['a {{ 1', '1:3  this action is never closed.'],
  ['{{ "a }}', '1:4  this quote is never closed.'],
  ['{{ $a }}', '1:4  the variable $a is not defined.'],
  ['{{ 1 |\n index .ListenAddrs 9 }}', '2:2  index: 9 is out of range.'],
  ['{{ upper .Env.nope }}', '1:14  upper: expected string, got a missing value.'],
  ['{{define "a"}}\n{{len 1}}{{end}}{{template "a"}}', '2:3  len: int has no length.'],
])('says where and what is wrong in %j', (source, message) => {
  expect(() => render(source)).toThrow(`test.tmpl:${message}`)
})

describe('a runaway template', () => {
  const deepBody = `${'{{if 1}}'.repeat(150)}{{template "a"}}${'{{end}}'.repeat(150)}`
  const doubling = '{{if .}}{{template "a" slice . 1}}{{template "a" slice . 1}}{{end}}'

  it.each([
    ['endless recursion', '{{template "test.tmpl"}}', /more than 500 deep/],
    ['recursion that fills the stack', `{{block "a" 1}}${deepBody}{{end}}`, /deep/],
    ['recursion that doubles', `{{block "a" "${'x'.repeat(60)}"}}${doubling}{{end}}`, /steps/],
    ['a huge range', '{{range 9223372036854775807}}{{end}}', /steps/],
    ['huge output', `{{range 1000000}}${'x'.repeat(1000)}{{end}}`, /64 MiB/],
    ['a string that doubles', '{{$a := "x"}}{{range 99}}{{$a = print $a $a}}{{end}}', /64 MiB/],
    ['a list that doubles', '{{$a := printf "%9999d" 1}}{{range 99}}{{$a = list $a $a}}{{end}}{{$a}}', /64 MiB/],
    ['a deep list', '{{$a := 1}}{{range 100000}}{{$a = list $a}}{{end}}{{$a}}', /too deeply/],
    ['deep parentheses', `{{${'('.repeat(10_000)}1${')'.repeat(10_000)}}}`, /nested/],
    ['deep blocks', '{{if 1}}'.repeat(10_000), /nested/],
    ['a long chain of fields', `{{${'.a'.repeat(100_000)}}}`, /nested/],
  ])('is stopped: %s', (_, source, message) => {
    expect(() => render(source)).toThrow(new RegExp(`^test\\.tmpl:1:\\d+ .*${message.source}`))
  })
})

it('renders again after a failure, with nothing left over', () => {
  const template = compileGoTemplate('a{{index .ListenAddrs 0}}', 'test.tmpl')
  expect(() => template({ ...data, ListenAddrs: [] })).toThrow('out of range')
  expect(template(data)).toBe('a0.0.0.0:80')
})

it('gives output or an error with a position, whatever the source', () => {
  const piece = fc.constantFrom(...new Set(cases.flatMap((source) => source.match(/\{\{|\}\}|\w+|[^]/gu) ?? [])))
  const spliced = fc
    .tuple(fc.constantFrom(...cases), fc.nat(40), fc.nat(3), fc.array(piece, { maxLength: 4 }))
    .map(([source, at, cut, pieces]) => source.slice(0, at) + pieces.join('') + source.slice(at + cut))
  const anyAction = fc.string({ unit: 'binary' }).map((text) => `{{${text}}}`)
  fc.assert(
    fc.property(fc.oneof(spliced, anyAction), (source) => void expect(() => renderOrNull(source)).not.toThrow()),
    { seed: 1, numRuns: 3000 },
  )
})

it.each(['constructor', '__proto__', 'toString', 'length', 'size', 'items', 'type', 'process', 'fileExists'])(
  "cannot reach JavaScript's %s",
  (name) => {
    for (const receiver of ['$', '.Func', '.ListenAddrs', '.Env.PORT', '.Hosts.api', '(split "" "a")', '(1)'])
      expect(() => render(`{{${receiver}.${name}}}`)).toThrow('has no field')
    expect(() => render(`{{${name}}}`)).toThrow('is not defined')
    expect(() => render(`{{template "${name}"}}`)).toThrow('is not defined')
    expect(render(`{{.Env.${name}}}|{{index .Env "${name}"}}|{{(dict).${name}}}`)).toBe('<no value>||<no value>')
    expect(render(`{{dict "${name}" 1 | toJson}} {{dict "${name}" 1 | toYaml}}`)).toBe(`{"${name}":1} ${name}: 1`)
  },
)
