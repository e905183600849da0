// A temporary home in which the real command runs, and real sockets come and go.
import { spawn } from 'node:child_process'
import { once } from 'node:events'
import * as fs from 'node:fs'
import { createServer } from 'node:http'
import { tmpdir } from 'node:os'
import { dirname, join, resolve } from 'node:path'
import { fileURLToPath } from 'node:url'
import { onTestFinished } from 'vitest'

export const bin = fileURLToPath(new URL('../../bin/run.js', import.meta.url))

export function sandbox(files = {}) {
  const dir = fs.realpathSync(fs.mkdtempSync(join(tmpdir(), 'sg-')))
  const path = (name) => resolve(dir, name)
  const home = {
    HOME: dir,
    XDG_RUNTIME_DIR: path('run'),
    XDG_STATE_HOME: path('state'),
    XDG_CONFIG_HOME: path('config'),
  }
  const cleanups = []
  onTestFinished(async () => {
    for (const cleanup of cleanups) await cleanup()
    fs.rmSync(dir, { recursive: true, force: true })
  })

  const box = {
    dir,
    path,
    exists: (name) => fs.existsSync(path(name)),
    read: (name) => (box.exists(name) ? fs.readFileSync(path(name), 'utf8') : undefined),
    remove: (name) => fs.rmSync(path(name), { recursive: true, force: true }),

    write(name, content) {
      fs.mkdirSync(dirname(path(name)), { recursive: true })
      fs.writeFileSync(path(name), content)
    },

    async listen(name) {
      fs.mkdirSync(dirname(path(name)), { recursive: true })
      const server = createServer((_, response) => response.end(name)).listen(path(name))
      await once(server, 'listening')
      cleanups.push(() => server.close())
      return server
    },

    /** Starts socket-gen, and gathers its output as it comes. */
    start(args, { env, ...options } = {}) {
      const child = spawn(process.execPath, [bin, ...args], {
        cwd: dir,
        env: { ...process.env, ...home, ...env },
        ...options,
      })
      const run = { child, stdout: '', stderr: '' }
      child.stdout.on('data', (text) => (run.stdout += text))
      child.stderr.on('data', (text) => (run.stderr += text))
      run.exited = once(child, 'close').then(([status]) => ({ status, stdout: run.stdout, stderr: run.stderr }))
      run.logged = (level) =>
        run.stderr
          .split('\n')
          .filter((line) => line.startsWith('{') && line.endsWith('}'))
          .map((line) => JSON.parse(line))
          .flatMap((entry) => (entry.level === level ? entry.msg : []))
      cleanups.push(() => child.kill('SIGKILL'))
      return run
    },

    run: (args, options) => box.start(args, options).exited,
  }
  for (const [name, content] of Object.entries(files)) box.write(name, content)
  return box
}
