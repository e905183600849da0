// The stack of "socket-gen init", brought up for real beside whatever the account has.
import { rmSync } from 'node:fs'
import { layoutOf } from '../dist/stack/paths/layout.js'
import { requireSystemd } from '../dist/system/systemd/manager.js'
import { joinOwnSession } from '../dist/system/systemd/session.js'
import { show, step, Unavailable } from './scene.js'

const IMAGE = 'docker.io/library/nginx:stable-alpine'

async function borrowImage(scene) {
  const isThere = await scene.run(['podman', 'images', '--quiet', IMAGE], Unavailable)
  if (/^[\da-f]{12}/m.test(isThere)) return
  show(`$ podman pull ${IMAGE}`)
  await scene.run(['podman', 'pull', '--quiet', IMAGE]).catch(({ message }) => {
    throw new Unavailable(`${IMAGE} cannot be pulled.\n${message}`)
  })
  // podman refuses if something else has begun to use it, and then it should stay.
  scene.afterwards(() => scene.run(['podman', 'rmi', IMAGE]).catch(() => show(`${IMAGE} is kept.`)))
}

export async function asRealStack(scene) {
  await scene.run(['podman', '--version'], Unavailable)
  joinOwnSession()
  const layout = layoutOf(scene.name)
  await requireSystemd(layout).catch(({ message }) => {
    throw new Unavailable(message)
  })
  await borrowImage(scene)

  step('1. Scaffold a stack.')
  const file = await scene.scaffold()

  step('2. Bring it up.')
  scene.afterwards(async () => {
    show(await scene.socketGen(['down', '-f', file]))
    // "down" keeps what a later "up" would want.
    rmSync(layout.stateDir, { recursive: true, force: true })
  })
  show(await scene.socketGen(['up', '-f', file], Unavailable))

  step('3. Fetch a page.')
  await scene.fetch('hello.localhost', 200)

  step('4. Neither the service nor the proxy has a network.')
  for (const container of [`${scene.name}-hello`, `${scene.name}-proxy`]) {
    const argv = ['podman', 'exec', container, 'ls', '/sys/class/net']
    show(`$ ${argv.join(' ')}\n${await scene.run(argv)}`)
  }

  step('5. Take it down.')
}
