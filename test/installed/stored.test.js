import { existsSync } from 'node:fs'
import { describe, expect, it } from 'vitest'
import { checkStoredFiles } from '../../src/doctor/leftovers.js'
import { endChange, readOperation, requireWholeData, writeOperation } from '../../src/installed/operation.js'
import { stored } from '../../src/installed/stored.js'
import { writeAtomically } from '../../src/system/files.js'
import { deploy } from '../support/stacks.js'

describe.each(Object.entries(stored))('%s', (_, file) => {
  it.each(['', '{"format":1,"a', 'null', '7', '{"format":1}', '[7]', '\0\0\0'])('holding %j is damaged', (text) => {
    const { layout } = deploy({})
    writeAtomically(file.path(layout), text)
    expect(file.peek(layout)).toBeUndefined()
    if (file.settings.ifDamaged === 'forget') expect(file.read(layout)).toBeUndefined()
    else expect(() => file.read(layout)).toThrow(`${file.path(layout)} is damaged.`)
    expect(checkStoredFiles(layout)).toMatchObject([
      { message: `${file.path(layout)} is damaged.`, fix: expect.stringContaining('up') },
    ])
  })

  it('is refused, and not forgotten, if it is of a later format', () => {
    const { layout } = deploy({})
    writeAtomically(file.path(layout), '{"format":2}')
    expect(() => file.read(layout)).toThrow('from a newer socket-gen')
  })
})

it('finds no fault in what up renders', () => {
  const { layout, files } = deploy({
    services: { a: { image: 'a', links: ['b'] }, b: { image: 'b', port: 1, routes: ['b.test'] } },
  })
  for (const { path, content } of files) writeAtomically(path, content)
  expect([stored.gateway.read(layout).stack, checkStoredFiles(layout)]).toEqual(['home', []])
})

describe('the operation', () => {
  const before = { state: { units: {}, files: {}, images: {} }, files: [] }

  it.each([
    [{ 'unfinished.json': JSON.stringify(before) }, { kind: 'up', before }],
    [
      { 'unfinished.json': JSON.stringify(before), updating: '' },
      { kind: 'update', before },
    ],
    [{ restoring: '' }, { kind: 'restore' }],
    [{ updating: '' }, undefined],
  ])('is read from the files of earlier versions: %j', (files, expected) => {
    const { layout } = deploy({})
    for (const [name, text] of Object.entries(files)) writeAtomically(`${layout.stateDir}/${name}`, text)
    expect(readOperation(layout)).toEqual(expected)
    writeOperation(layout, expected)
    expect(Object.keys(files).filter((name) => existsSync(`${layout.stateDir}/${name}`))).toEqual([])
  })

  it('stays a restore when the up inside it has ended', () => {
    const { layout } = deploy({})
    writeOperation(layout, { kind: 'restore', before })
    endChange(layout)
    expect(readOperation(layout).before).toBeUndefined()
    expect(() => requireWholeData(layout)).toThrow('did not finish')
  })
})
