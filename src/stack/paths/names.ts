// The names by which systemd and podman know the parts of a stack.

export const STACK_NAME = /^[a-z0-9][a-z0-9-]{0,99}$/

/** The label that marks a stack's containers and secrets. */
export const STACK_LABEL = 'socket-gen.stack'

/** The digest of a secret's content, on the ones that `up` made. */
export const DIGEST_LABEL = 'socket-gen.digest'

/** The stack's name, on the pod that keeps its images and volumes from being pruned. */
export const KEEP_LABEL = 'socket-gen.keep'

/** The same for the volumes that a restore has set aside. That pod outlasts `down`. */
export const REPLACED_LABEL = 'socket-gen.replaced'

export const SERVICE_LABEL = 'socket-gen.service'

/** On a container of `run`, with an id of its own. */
export const RUN_LABEL = 'socket-gen.run'

/** The paths inside a file server. */
export const FILE_SERVER = { mount: '/srv/files', config: '/etc/socket-gen-files.conf', socket: '/run/files/s.sock' }

/** The name by which systemd knows a unit file. */
export const unitName = (file: string): string => file.replace(/\.container$/, '.service')

/** Where a container's programs look for the engine's socket. */
export const ENGINE_PATH = '/var/run/docker.sock'

/** The name by which podman knows a container, from its service, its summary or its unit's facts. */
export const containerNameOf = (stack: string, of: { containerName?: string; stem?: string; name: string }): string =>
  of.containerName ?? `${stack}-${of.stem ?? of.name}`

/** On an image that could have been pulled, but was built here. Its value is the image's name. */
export const BUILT_LABEL = 'socket-gen.built'
