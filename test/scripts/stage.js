// A stack's real scripts and specs in a sandbox. The test plays systemd's part, and a `sleep` plays the container.
import { spawn, spawnSync } from 'node:child_process'
import { once } from 'node:events'
import { chmodSync, mkdirSync, readFileSync } from 'node:fs'
import { onTestFinished } from 'vitest'
import { readRecord } from '../../src/installed/service/record.js'
import { serviceFiles } from '../../src/stack/paths/layout.js'
import { writeAtomically } from '../../src/system/files.js'
import { sandbox } from '../support/sandbox.js'
import { deploy } from '../support/stacks.js'

/** They note each call, and answer from the sandbox's files. */
const PROGRAMS = {
  systemctl:
    'echo "$*" >>"$BOX/calls"; case $2 in list-jobs) cat "$BOX/jobs" ;; is-active) [ -e "$BOX/active" ] ;; esac',
  podman: `case $1/$4 in
    healthcheck/*) [ ! -e "$BOX/sick" ] ;;
    container/*Interval*) echo 0.05 ;;
    container/*) echo unhealthy ;;
  esac`,
}

export function stage(services, settings) {
  const box = sandbox({ calls: '', jobs: '' })
  const { layout, files } = deploy({ on_failure: ['true'], services, ...settings }, box)
  for (const { path, content } of files) writeAtomically(path, content)
  mkdirSync(layout.runtimeDir, { recursive: true })
  for (const [name, text] of Object.entries(PROGRAMS)) {
    box.write(`bin/${name}`, `#!/bin/sh\n${text}\n`)
    chmodSync(box.path(`bin/${name}`), 0o755)
  }
  const env = { PATH: `${box.path('bin')}:${process.env.PATH}`, BOX: box.path(''), XDG_RUNTIME_DIR: box.path('run') }
  const containers = new Map()
  const argv = (script, ...args) => [`${layout.filesDir}/scripts/${script}.sh`, ...args]

  async function kill(name) {
    const child = containers.get(name)
    containers.delete(name)
    if (child?.kill('SIGKILL')) await once(child, 'exit')
  }
  onTestFinished(() => Promise.all([...containers.keys()].map(kill)))

  return {
    box,
    layout,
    kill,
    install: (name, version) => writeAtomically(`${layout.stateDir}/versions`, `${name} ${version}\n`),
    record: (name) => readRecord(layout, name),
    alerts: () =>
      [...readFileSync(box.path('calls'), 'utf8').matchAll(/_failure@(\S+)\.service/g)].map(([, name]) => name),
    script: (script, args, more) =>
      spawnSync('sh', argv(script, ...args), { env: { ...env, ...more }, encoding: 'utf8' }),

    /** As systemd does, it waits for the hook alone, and ends what that left behind only later. */
    async hook(verb, name, more) {
      const child = spawn('sh', argv('life', verb, name), { env: { ...env, ...more }, stdio: 'ignore', detached: true })
      onTestFinished(() => void spawnSync('kill', ['-KILL', '--', `-${child.pid}`]))
      return (await once(child, 'exit'))[0]
    },

    runContainer(name) {
      containers.set(name, spawn('sleep', ['30']))
      writeAtomically(serviceFiles(layout, name).pid, String(containers.get(name).pid))
    },
  }
}
