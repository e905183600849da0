import { statSync } from 'node:fs'
import { expect, it } from 'vitest'
import { parse, parseAllDocuments } from 'yaml'
import { sandbox } from '../support/sandbox.js'
import { validate } from './support.js'

const STACK = `
name: home
secrets: { token: { file: token.txt } }
services:
  web:
    image: example.com/web
    port: 80
    routes: [web.test]
    idle: 1m
    env_file: settings
    secrets: [token]
    volumes: ['./key.pem:/key.pem:ro', './settings:/settings:ro']
`
const SECRETS = { 'token.txt': 'hunter1', settings: 'PASSWORD=hunter2', 'key.pem': 'PRIVATE KEY-----hunter3' }
const project = (files) => sandbox({ 'socket-gen.yml': STACK, ...SECRETS, ...files })

it('prints objects and notes, and no secret', async () => {
  const { status, stdout, stderr } = await project().run(['export'], { env: { PATH: '' } })
  const objects = parseAllDocuments(stdout).map((document) => document.toJS())
  objects.forEach(validate)
  expect(status).toBe(0)
  expect(objects.map(({ kind }) => kind).join(' ')).toBe(
    'Namespace NetworkPolicy NetworkPolicy Service Deployment HTTPRoute',
  )
  expect(stderr).toContain('socket-gen.yml:9:5  services.web.idle is not carried over.')
  expect(stdout).toContain('# socket-gen.yml:9:5')
  expect(stdout + stderr).not.toContain('hunter')
})

it('writes a kustomize folder with secrets on request, and replaces only its own files', async () => {
  const box = project({ 'k8s/patch.yaml': 'mine' })
  await box.run(['export', '--out', 'k8s', '--secrets'])
  const values = parseAllDocuments(box.read('k8s/secret.yaml')).flatMap((each) => Object.values(each.toJS().data))
  expect(values.map(atob)).toEqual(expect.arrayContaining(['hunter1', 'hunter2', SECRETS['key.pem']]))
  expect(statSync(box.path('k8s/secret.yaml')).mode & 0o777).toBe(0o600)

  await box.run(['export', '--out', 'k8s'])
  expect(parse(box.read('k8s/kustomization.yaml')).resources.map((name) => box.exists(`k8s/${name}`))).toEqual(
    Array(5).fill(true),
  )
  expect([box.read('k8s/secret.yaml'), box.read('k8s/patch.yaml')]).toEqual([undefined, 'mine'])
})

it.each([
  [['--out', 'k8s'], "k8s/service.yaml exists and is not this stack's"],
  [['--gateway', 'public'], '--gateway must be NAMESPACE/NAME'],
  [['--cluster-range', '10.0.0.0/33'], '--cluster-range must be a range'],
])('refuses %j, and writes nothing', async (flags, message) => {
  const box = project({ 'k8s/service.yaml': 'mine' })
  expect(await box.run(['export', ...flags])).toMatchObject({
    status: 2,
    stdout: '',
    stderr: expect.stringContaining(message),
  })
  expect(box.exists('k8s/namespace.yaml')).toBe(false)
})
