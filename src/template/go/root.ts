// The template's data, as the Go socket-gen's structs. These are views: a value is converted when it is read.
import type { TemplateData, TemplateHost } from '../data.js'
import { Fault, fromBytes, toBytes } from './text.js'
import type { World } from './rendering.js'
import { Dict, isMissing, List, NilPointer, Struct, typeName } from './values.js'
import type { Callable, Entries, StructType, Value } from './values.js'

function structType(name: string, isPointer: boolean, fields: string[], aliases: [string, string][] = []): StructType {
  const positions = new Map(fields.map((field, position) => [field, position]))
  for (const [alias, field] of aliases) positions.set(alias, fields.indexOf(field))
  return { name, isPointer, fields, positions }
}

const ROOT = structType('main.Data', false, ['ListenAddrs', 'Env', 'Hosts', 'Func', 'SocketActivated'])
const HOST = structType('main.Host', true, ['SocketPath', 'Name', 'Overrides', 'Config'], [['Args', 'Config']])
const FUNC = structType('main.Func', false, [])

class View<Item> implements Entries {
  readonly size: number

  constructor(
    private readonly map: Map<string, Item>,
    private readonly convert: (item: Item) => Value,
  ) {
    this.size = map.size
  }

  keys(): string[] {
    return Array.from(this.map.keys(), toBytes)
  }

  get(key: string): Value {
    const item = this.map.get(fromBytes(key))
    return item === undefined ? undefined : this.convert(item)
  }
}

const view = <Item>(element: string, map: Map<string, Item>, convert: (item: Item) => Value, zero: Value) =>
  new Dict(element, new View(map, convert), zero)

const stringList = (items: string[]) => new List('string', items.map(toBytes))
const stringMap = (map: Map<string, string>) => view('string', map, toBytes, '')

const hosts = new WeakMap<TemplateHost, Struct>()

function hostOf(host: TemplateHost): Struct {
  let struct = hosts.get(host)
  if (!struct) {
    const { SocketPath, Name, Overrides, Config } = host
    struct = new Struct(HOST, [toBytes(SocketPath), toBytes(Name), stringList(Overrides), stringMap(Config)])
    hosts.set(host, struct)
  }
  return struct
}

function mapIndex(map: Value, key: string, fallback: Value): Value {
  if (isMissing(map)) return fallback
  if (!(map instanceof Dict)) throw new Fault(`expected a map, got ${typeName(map)}.`)
  return map.entries.get(key) ?? fallback
}

function indexIfExists(list: Value, index: bigint, fallback: Value): Value {
  if (isMissing(list)) return fallback
  if (!(list instanceof List)) throw new Fault(`expected a list, got ${typeName(list)}.`)
  return list.items[Number(index)] ?? fallback
}

/**
 * Gives the same root for as long as only its hosts differ, so that `$` does not make every turn of a range look new.
 * What can differ is reached only through the views here, and each tells the world of it.
 */
export function rootMaker(world: World): (data: TemplateData) => Struct {
  let last: { data: TemplateData; root: Struct; values: Value[] } | undefined
  const fileExists = (bytes: string) => {
    const path = fromBytes(bytes)
    const found = last!.data.fileExists(path)
    if (world.remembers) world.checks.push(() => last!.data.fileExists(path) === found)
    return found
  }
  const methods = new Map<string, Callable>([
    ['MapIndex', { parameters: ['any', 'string', 'any'], run: mapIndex }],
    ['IndexIfExists', { parameters: ['any', 'int', 'any'], run: indexIfExists }],
    ['FileExists', { parameters: ['string'], run: fileExists }],
  ])
  const func = new Struct({ ...FUNC, methods }, [])

  return (data) => {
    const { ListenAddrs, Env, SocketActivated } = data
    const same =
      last?.data.ListenAddrs === ListenAddrs && last.data.Env === Env && last.data.SocketActivated === SocketActivated
    const values = same ? last!.values : [stringList(ListenAddrs), stringMap(Env), undefined, func, SocketActivated]
    const all = view(`*${HOST.name}`, data.Hosts, hostOf, new NilPointer(HOST))
    Object.defineProperty(values, ROOT.positions.get('Hosts')!, {
      get: () => (world.looks++, all),
      enumerable: true,
      configurable: true,
    })
    last = { data, values, root: same ? last!.root : new Struct(ROOT, values) }
    return last.root
  }
}
