import { expect, it } from 'vitest'
import { compileGoTemplate } from '../../../src/template/go/index.js'

const host = (name) => ({ SocketPath: `/${name}/é`, Name: '', Overrides: [], Config: new Map([['host', name]]) })
const hosts = Object.fromEntries([...'abcd'].map((name) => [name, host(name)]))
const fixed = { ListenAddrs: ['80'], SocketActivated: false, Env: new Map([['k', 'v']]) }
const steps = ['bc', 'bc', 'abc', 'acd', 'acd', '', 'dcba'].map((names, i) => ({
  ...fixed,
  Hosts: new Map([...names].map((name) => [i === 4 ? `${name}2` : name, hosts[name]])),
  fileExists: () => i % 2 === 0,
}))

it.each([
  '{{range $k, $h := .Hosts}}{{$k}} {{.SocketPath}} {{index $.ListenAddrs 0}};{{end}}',
  '{{range .Hosts}}{{len $.Hosts}}{{end}}',
  '{{range .Hosts}}{{$}}{{end}}',
  '{{range .Hosts}}{{toJson $}}{{end}}',
  '{{$all := .Hosts}}{{range .Hosts}}{{len $all}}{{end}}',
  '{{$n := len .Hosts}}{{range .Hosts}}{{$n}}{{end}}',
  '{{range .Hosts}}{{$.Func.FileExists "x"}}{{end}}',
  '{{$s := ""}}{{range $k, $h := .Hosts}}{{$s}},{{$s = print $s $k}}{{end}}{{$s}}',
  '{{$seen := false}}{{range $k, $h := .Hosts}}{{if eq $k "a"}}{{$seen = true}}{{end}}{{$seen}}{{end}}',
  '{{range $k, $h := .Hosts}}{{$k}}{{if eq $k "b"}}{{break}}{{end}}{{if eq $k "c"}}{{continue}}{{end}}!{{end}}',
  '{{range $a, $x := .Hosts}}{{range $b, $y := $.Hosts}}{{$a}}{{$b}} {{end}}{{end}}',
  '{{define "n"}}{{len .Hosts}}{{end}}{{range .Hosts}}{{template "n" $}}{{end}}',
])('gives the same text with remembered turns as afresh: %s', (source) => {
  const remembering = compileGoTemplate(source, 't')
  expect(steps.map(remembering)).toEqual(steps.map((data) => compileGoTemplate(source, 't')(data)))
})

it.each([
  '{{range $k, $h := .Hosts}}{{$k}}={{$.Func.FileExists $k}} {{end}}',
  '{{$b := .Hosts.b}}{{range .Hosts}}{{range dict "b" $b}}{{$.Func.FileExists "b"}}{{end}}{{end}}',
])('notices a file that comes or goes between renderings: %s', (source) => {
  const Hosts = new Map(Object.entries(hosts))
  const disks = ['', '', '', 'b', 'b', 'bc', 'c', ''].map((files) => ({
    ...fixed,
    Hosts,
    fileExists: (path) => files.includes(path),
  }))
  const afresh = disks.map((data) => compileGoTemplate(source, 't')(data))
  expect(new Set(afresh).size).toBeGreaterThan(1)
  expect(disks.map(compileGoTemplate(source, 't'))).toEqual(afresh)
})
