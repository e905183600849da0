// Debian's docker-registry on the host's own loopback.
import { eventually, user } from './harness.js'

export const REGISTRY = '127.0.0.1:5055'
const TRUST = '.config/containers/registries.conf.d/test.conf'

export async function startRegistry() {
  await user.write('registry.yml', `version: 0.1\nstorage: { inmemory: {} }\nhttp: { addr: "${REGISTRY}" }`)
  await user.write(TRUST, `[[registry]]\nlocation = "${REGISTRY}"\ninsecure = true\n`)
  await user.sh('systemd-run --user --collect --unit test-registry docker-registry serve $HOME/registry.yml')
  await eventually(() => user.sh(`curl -sf ${REGISTRY}/v2/`))
  // A localhost/ image is never pulled, so with this as the proxy nothing but this registry is asked.
  await user.sh('podman tag docker.io/library/nginx:stable-alpine localhost/nginx')
}

export const stopRegistry = () => user.sh(`systemctl --user stop test-registry || :; rm ${TRUST} registry.yml`)

/** Pushes a busybox that runs this shell command. */
export const publish = (image, command) =>
  user.sh(`
    podman create --name base docker.io/library/busybox && podman commit -q --change 'CMD ${command}' base made && podman rm base
    podman push -q made ${image} && podman rmi made`)
