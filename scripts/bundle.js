// Makes bundle/ of dist/ and the libraries that most commands load. Node reads a few large files much faster than
// hundreds of small ones, and only of CommonJS can it keep the compiled code.
import { readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs'
import { fileURLToPath } from 'node:url'
import { build } from 'rolldown'

/** They are native, or seldom used. oclif only looks for the last two. */
const LEFT_OUT = /^(koffi|dockerode|acme-client|@peculiar\/x509|tar-stream|typescript|pnpapi)$/

process.chdir(fileURLToPath(new URL('..', import.meta.url)))
const commands = readdirSync('dist/commands').map((file) => [
  `commands/${file.replace('.js', '')}`,
  `dist/commands/${file}`,
])
rmSync('bundle', { recursive: true, force: true })
const bundle = (input, dynamicImportInCjs) =>
  build({
    input,
    platform: 'node',
    external: LEFT_OUT,
    checks: { pluginTimings: false },
    output: {
      dir: 'bundle',
      format: 'cjs',
      entryFileNames: '[name].cjs',
      chunkFileNames: '[name]-[hash].cjs',
      dynamicImportInCjs,
      comments: false,
      keepNames: true,
    },
  })
await bundle({ start: 'dist/cli/start.js' }, true)
const { output } = await bundle({ main: 'dist/cli/main.js', ...Object.fromEntries(commands) }, false)

const libraries = output.flatMap(({ moduleIds = [] }) =>
  moduleIds.flatMap((id) => /^\/.*\/node_modules\/(?:@[^/]+\/)?[^/]+/.exec(id) ?? []),
)
const notices = [...new Set(libraries)].sort().map((dir) => {
  const { name, version, license } = JSON.parse(readFileSync(`${dir}/package.json`, 'utf8'))
  const texts = readdirSync(dir).filter((file) => /^(licen[cs]e|notice)/i.test(file))
  return [`${name} ${version} (${license})`, ...texts.map((file) => readFileSync(`${dir}/${file}`, 'utf8'))].join(
    '\n\n',
  )
})
writeFileSync('bundle/LICENSES', notices.join('\n\n'))
