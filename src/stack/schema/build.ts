// Where a service's image comes from.
import { z } from 'zod'
import { flag, matching, oneOrMany, scalar, size, text } from '../../input/fields.js'
import { settings } from '../../input/validate.js'
import { assignments, name, ulimits } from './compose-fields.js'

const IMAGE = /^[a-zA-Z0-9][\w.:/@-]*$/

export const image = matching(IMAGE, 'an image such as docker.io/library/nginx:stable')

export const pullPolicy = z.enum(['missing', 'always', 'never', 'build'])

export const platform = matching(/^\w+(\/[\w.]+){0,2}$/, 'a platform such as linux/arm64')

const secretUse = settings({
  source: name.describe('A key of the top-level `secrets`, or the name of a podman secret that exists already.'),
  target: matching(/^[^,=]+$/, 'a name with no "," or "="')
    .optional()
    .describe('The `id` by which `RUN --mount=type=secret` asks for it. Default: the same as `source`.'),
})

const recipeFields = {
  context: text.default('.').describe('A directory or a git URL.'),
  dockerfile: text.optional().describe('From the context. Default: Containerfile or Dockerfile.'),
  dockerfile_inline: text.optional().describe("The file's text."),
  target: name.optional().describe('The stage to build.'),
  args: assignments.default({}).describe('Build arguments.'),
  additional_contexts: assignments
    .optional()
    .describe('More sources for `FROM` and `--from`, by name: a directory, `docker-image://IMAGE` or `service:NAME`.'),
  secrets: z
    .array(z.union([name.transform((source): z.output<typeof secretUse> => ({ source })), secretUse]))
    .optional()
    .describe('Secrets that `RUN --mount=type=secret` may read. They do not reach the image.'),
  ssh: oneOrMany(matching(/^[\w.-]+(=.+)?$/, '"default" or ID=PATH'))
    .optional()
    .describe('What `RUN --mount=type=ssh` may use: `default` for your agent, or ID=PATH for a key or a socket.'),
  labels: assignments.optional().describe('Labels of the image.'),
  tags: z.array(image).optional().describe('More names for the image.'),
  network: name
    .optional()
    .describe('The network of `RUN` steps, such as `none` or `host`. By default they have one of their own.'),
  extra_hosts: z
    .array(matching(/^[\w.-]+[:=]\S+$/, 'NAME:ADDRESS'))
    .optional()
    .describe('More names for `RUN` steps, as NAME:ADDRESS.'),
  shm_size: size.optional().describe('The size of /dev/shm in `RUN` steps.'),
  ulimits: ulimits.optional().describe('Process limits of `RUN` steps.'),
  no_cache: flag
    .optional()
    .describe('Use no cached step. The image is then built only when it is missing, and by `up --pull`.'),
  pull: flag.optional().describe('Look for newer base images at each build.'),
}

const recipe = settings(recipeFields)

export type Recipe = z.output<typeof recipe>

const buildMap = settings({
  ...recipeFields,
  bases: z
    .record(z.string().regex(IMAGE, "must be an image's name."), recipe)
    .optional()
    .describe('Images that this one starts from and that no service runs, each with the keys of its own build.'),
})

export const build = z.union([scalar((context) => buildMap.parse({ context })), buildMap])
