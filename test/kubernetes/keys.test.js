import { readdirSync, readFileSync } from 'node:fs'
import { rootCertificates } from 'node:tls'
import { expect, it } from 'vitest'
import { parse, stringify } from 'yaml'
import { InputError } from '../../src/errors.js'
import { loadStack } from '../../src/stack/load.js'
import { jsonSchema } from '../../src/stack/schema/stack.js'
import { exampleFiles, examples } from '../support/pages.js'
import { sandbox } from '../support/sandbox.js'
import { exported, exportOf } from './support.js'

const FILES = {
  'token.txt': 't',
  'web.env': 'B=c',
  'page.html': 'down',
  'app.conf': 'a',
  'names.hbs': '',
  'public/index.html': '',
  htpasswd: 'a:b',
  'ca.pem': rootCertificates[0],
}

const WEB = { image: 'web', port: 80, routes: ['web.test'] }

/** The others have the keys that would close the first one's routes, or that its own settings override. */
const STACKS = [
  JSON.parse(JSON.stringify(parse(readFileSync('test/kubernetes/every-key.yml', 'utf8')))),
  { name: 'home', proxy: { template: 'names.hbs' } },
  { name: 'home', wait: false, proxy: { stack: 'edge', tls: 'acme' }, services: { web: WEB } },
]

/** A claim is labelled for SELinux and starts empty whatever these say, and pods start in no order. */
const IMPLIED = ['services.*.links.ordered', 'services.*.volumes.bind.selinux', 'services.*.volumes.volume.nocopy']

const forms = (schema) => [schema, ...[schema.anyOf ?? [], schema.items ?? []].flat().flatMap(forms)]

function keysOf(schema, path = []) {
  const named = forms(schema).find((form) => form.additionalProperties?.constructor === Object)
  if (named) return keysOf(named.additionalProperties, [...path, '*'])
  const keys = new Map(forms(schema).flatMap((form) => Object.entries(form.properties ?? {})))
  return [...keys].flatMap(([key, value]) => [[...path, key], ...keysOf(value, [...path, key])])
}

/** Each place in a document at which the key is set. */
function placesOf(value, key) {
  if (key.length === 0) return [[]]
  if (typeof value !== 'object') return []
  return Object.entries(value).flatMap(([name, child]) => {
    const rest = Array.isArray(value) ? key : key[0] === '*' || key[0] === name ? key.slice(1) : undefined
    return rest ? placesOf(child, rest).map((place) => [name, ...place]) : []
  })
}

function without(stack, place) {
  const copy = structuredClone(stack)
  delete place.slice(0, -1).reduce((value, key) => value[key], copy)[place.at(-1)]
  return copy
}

it('carries every key of the stack file over, or gives it a note', () => {
  const box = sandbox(FILES)
  function outcome(stack) {
    box.write('socket-gen.yml', stringify(stack))
    const { objects, notes } = exportOf(loadStack(box.path('socket-gen.yml')), { secrets: true })
    return { objects, notes }
  }
  function changes(stack, before, place) {
    try {
      return JSON.stringify(outcome(without(stack, place))) !== JSON.stringify(before)
    } catch (error) {
      // The stack needs the key, so the export cannot have done without it.
      if (error instanceof InputError) return true
      throw error
    }
  }
  const outcomes = STACKS.map((stack) => [stack, outcome(stack)])
  const isNoted = (key) =>
    outcomes.some(([stack, { notes }]) =>
      key.some((_, i) =>
        placesOf(stack, key.slice(0, i + 1)).some((place) =>
          notes.some(
            ({ path, message }) => path.join() === place.join() && /^(is not|cannot be) carried over/.test(message),
          ),
        ),
      ),
    )
  const hasEffect = (key) =>
    outcomes.some(([stack, before]) => placesOf(stack, key).some((place) => changes(stack, before, place)))

  const lost = keysOf(jsonSchema()).filter((key) => !isNoted(key) && !hasEffect(key))
  expect(
    lost.map((key) => key.join('.')),
    'Set a new key in every-key.yml, and carry it over or list it in src/kubernetes/keys.ts',
  ).toEqual(IMPLIED)
})

it.each(examples)('%s: example %i exports valid objects', (_, __, text) => {
  expect(exported(text, { files: exampleFiles }).all('Namespace')).toHaveLength(1)
})

it.each(readdirSync('test', { recursive: true }).filter((path) => /(^|\/)socket-gen\.ya?ml$/.test(path)))(
  'test/%s exports valid objects',
  (path) => {
    expect(exportOf(loadStack(`test/${path}`)).all('Deployment')).not.toEqual([])
  },
)
