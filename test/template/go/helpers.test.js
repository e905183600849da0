import { expect, it } from 'vitest'
import { render } from './render.js'

it.each([
  ['.Env.missing | default "d"', 'd'],
  ['.Env.EMPTY | default "d"', 'd'],
  ['.Env.PORT | default "d"', '8080'],
  ['default 1 (list)', '1'],
  ['default 1', '1'],
  ['"a:b" | split ":" | join "-"', 'a-b'],
  ['(split ":" "a:b")._1', 'b'],
  ['index (splitList ":" "a:b") 0', 'a'],
  ['list 1 nil "é" | join ","', '1,é'],
  ['join "," .Env.missing', ''],
  ['" à\\n" | trim', 'à'],
  ['"a.b.c" | replace "." "_"', 'a_b_c'],
  ['"Été" | lower', 'été'],
  ['"Été" | upper', 'ÉTÉ'],
  ['print (hasPrefix "a" "ab") (hasPrefix "b" "ab")', 'true false'],
  ['print (hasSuffix "a" "ab") (hasSuffix "b" "ab")', 'false true'],
  ['print (contains "b" "abc") (contains "abc" "b")', 'true false'],
  ['dict "b" 1 "a" (list 2) "odd"', 'map[a:[2] b:1 odd:]'],
  ['(dict "host" .Hosts.api).host.Name', 'localhost:81'],
  ['index (dict) "a"', '<no value>'],
  ['dict "b" nil "a" "<é>" | toJson', '{"a":"\\u003cé\\u003e","b":null}'],
  ['dict "b" (list 1 "2") "10" "no" "9" "é" | toYaml', '"10": "no"\n"9": é\nb:\n- 1\n- "2"'],
  ['.Func.MapIndex (dict "a" 1) "a" 2', '1'],
  ['.Func.IndexIfExists (list 1) 1 2', '2'],
])('{{%s}} gives %j', (action, output) => {
  expect(render(`{{${action}}}`)).toBe(output)
})

it('prints a nested host in full, where Go prints its address', () => {
  expect(render('{{list .Hosts.Zed}}')).toBe('[&{  [] map[host:Zed]}]')
})

it('replaces bytes that are not UTF-8 in the output', () => {
  expect(render('{{slice "é" 1}}')).toBe('\ufffd')
})
