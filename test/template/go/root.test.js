import { expect, it } from 'vitest'
import { compileGoTemplate } from '../../../src/template/go/index.js'
import { data } from './data.js'
import { render } from './render.js'

const host = (Name) => ({ SocketPath: '', Name, Overrides: [], Config: new Map() })

it('renders 10,000 hosts in order', () => {
  const names = Array.from({ length: 10_000 }, (_, number) => `hôte-${number}.test`)
  const Hosts = new Map(names.map((name) => [name, host(name)]))
  expect(render('{{range .Hosts}}{{.Name}};{{end}}', { Hosts })).toBe(`${names.sort().join(';')};`)
})

it('reads only the hosts that the template uses', () => {
  const unread = Object.defineProperty(host(''), 'Name', { get: () => expect.unreachable() })
  const Hosts = new Map(Object.entries({ a: host('used'), b: unread }))
  expect(render('{{len .Hosts}} {{.Hosts.a.Name}}', { Hosts })).toBe('2 used')
})

it('sees hosts that came, changed or went since the last rendering', () => {
  const template = compileGoTemplate('{{range .Hosts}}{{.Name}}{{end}}', 'test.tmpl')
  const Hosts = new Map(Object.entries({ a: host('1'), b: host('2') }))
  expect(template({ ...data, Hosts })).toBe('12')
  Hosts.set('a', host('3')).set('c', host('4')).delete('b')
  expect(template({ ...data, Hosts })).toBe('34')
})
