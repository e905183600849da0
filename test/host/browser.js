// Debian's Chromium, run on the outer machine but in the disposable host's network, where every name leads to loopback.
import { execFileSync } from 'node:child_process'
import { existsSync, readFileSync, writeFileSync } from 'node:fs'
import { dirname, join } from 'node:path'
import { chromium } from 'playwright-core'
import { host } from './harness.js'

const CHROMIUM = '/usr/bin/chromium'

export function installBrowser() {
  if (existsSync(CHROMIUM)) return
  const options = { stdio: ['ignore', 'ignore', 'inherit'], env: { ...process.env, DEBIAN_FRONTEND: 'noninteractive' } }
  execFileSync('apt-get', ['update', '-qq'], options)
  execFileSync('apt-get', ['install', '-qqy', '--no-install-recommends', 'chromium'], options)
}

export async function openBrowser() {
  const instance = dirname((await host(['path'])).stdout.trim())
  const pid = Number(readFileSync(join(instance, 'pid'), 'utf8'))
  const executablePath = join(instance, 'chromium')
  writeFileSync(executablePath, `#!/bin/sh\nexec nsenter --target ${pid} --net ${CHROMIUM} "$@"\n`, { mode: 0o755 })
  return chromium.launch({ executablePath, args: ['--host-resolver-rules=MAP * 127.0.0.1', '--no-proxy-server'] })
}
