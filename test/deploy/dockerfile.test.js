import { describe, expect, it } from 'vitest'
import { rewrite, sourcesOf } from '../../src/deploy/build/dockerfile.js'
import { wayTo } from '../../src/deploy/prepare/images.js'

const source = (name) => `hub/${name}`

describe('a Dockerfile', () => {
  it.each([
    ['FROM node:22', 'FROM hub/node:22\n'],
    ['\uFEFFfrom --platform=$BUILDPLATFORM go as b\r\n', 'from --platform=$BUILDPLATFORM hub/go as b\n'],
    ['FROM node AS node\nFROM Node\nFROM scratch\n', 'FROM hub/node AS node\nFROM node\nFROM scratch\n'],
    ['ARG A=no B="${A}de"\nFROM $B:${V:-1}${A:+-x}${GIVEN:+-y}', 'ARG A=no B="${A}de"\nFROM hub/node:1-x\n'],
    ['ARG GIVEN=a\nFROM $GIVEN', 'ARG GIVEN=a\nFROM hub/b\n'],
    ['FROM ${A#b}\n', 'FROM ${A#b}\n'],
    ['COPY --link --chown=1:1 a \\\n# why\n  b', 'COPY --chown=1:1 a   b\n'],
    ['# escape=`\nADD `\n --link=true a b\\\n', '# escape=`\nADD a b\\\n'],
    ['ONBUILD COPY --link ["a  b", "c"]', 'ONBUILD COPY ["a  b", "c"]\n'],
    ['COPY --from=0 a b\nCOPY --from=tool a b', 'COPY --from=0 a b\nCOPY --from=hub/tool a b\n'],
    ['RUN --mount=from=tool,target=/t ls --link', 'RUN --mount=from=hub/tool,target=/t ls --link\n'],
    ['COPY --link <<-"E" /a\nFROM x\n\tE\nFROM y', 'COPY <<-"E" /a\nFROM x\n\tE\nFROM hub/y\n'],
    ['RUN echo \\\n  FROM x $((1 <<2 ))\nFROM y', 'RUN echo \\\n  FROM x $((1 <<2 ))\nFROM hub/y\n'],
  ])('%j is rewritten', (text, wanted) => {
    expect(rewrite(text, { args: { GIVEN: 'b' }, source })).toBe(wanted)
  })

  it('names no stage among its sources', () => {
    expect(sourcesOf('FROM a AS b\nFROM b\nCOPY --from=b x y\nCOPY --from=c x y', { args: {} })).toEqual(['a', 'c'])
  })

  it('mounts a filtered copy of its context, and still counts its own stages', () => {
    const text = 'FROM a\nFROM b\nCOPY --from=0 x y\nRUN --mount=target=/s --mount=type=cache,target=/c ls\n'
    expect(rewrite(text, { args: {}, filter: (context) => (context ? undefined : []) })).toBe(
      'FROM scratch AS socket-gen-context-0\nCOPY . /\nFROM a\nFROM b\nCOPY --from=1 x y\n' +
        'RUN --mount=target=/s,from=socket-gen-context-0 --mount=type=cache,target=/c ls\n',
    )
  })
})

describe('an image', () => {
  const IMAGE = 'docker.io/me/app'
  const pulled = { labels: {}, architecture: 'amd64' }
  const built = { ...pulled, labels: { 'socket-gen.built': IMAGE } }
  const both = { build: {}, pull_policy: 'missing' }

  it.each([
    [{}, undefined, {}, 'pull'],
    [{}, pulled, {}, 'keep'],
    [{}, pulled, { pull: true }, 'pull'],
    [{ pull_policy: 'always' }, pulled, {}, 'pull'],
    [{ pull_policy: 'never' }, pulled, { pull: true }, 'keep'],
    [{ pull_policy: 'never' }, undefined, {}, 'lack'],
    [{ platform: 'linux/x86_64' }, pulled, {}, 'keep'],
    [{ platform: 'linux/arm64/v8' }, pulled, {}, 'pull'],
    [{ build: {} }, pulled, {}, 'build'],
    [{ build: {} }, pulled, { build: 'missing' }, 'keep'],
    [{ build: {} }, undefined, { build: 'never' }, 'lack'],
    [{ build: { no_cache: true } }, pulled, {}, 'keep'],
    [{ build: {}, pull_policy: 'build' }, pulled, { build: 'missing' }, 'build'],
    [both, undefined, {}, 'pull or build'],
    [both, undefined, { build: 'never' }, 'pull'],
    [both, pulled, {}, 'keep'],
    [both, pulled, { build: 'always' }, 'build'],
    [both, built, {}, 'build'],
  ])('of %j, with %j here and the options %j: %s', (service, found, options, way) => {
    expect(wayTo(IMAGE, service, found, options)).toBe(way)
  })
})
