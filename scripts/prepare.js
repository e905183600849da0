// npm runs this in a checkout, and in the temporary clone from which it installs a git URL.
//
// For `npm install --global GIT_URL`, npm first runs `npm install` in the clone and leaves --global on. That installs
// no dev dependencies, and turns the package's global directory into a link to the clone, which is about to be deleted.
// Whatever had been unpacked there is lost. So package.json bundles one small dependency: npm unpacks a package that
// has a bundle before it starts on the other dependencies. In a global install it then takes every dependency of such
// a package for required, unless package.json itself calls it optional. That is why it lists cpu-features, which comes
// with dockerode and cannot be built without a compiler.
import { spawnSync } from 'node:child_process'
import { existsSync, lstatSync, mkdirSync, realpathSync, unlinkSync } from 'node:fs'
import { basename, join } from 'node:path'
import { fileURLToPath } from 'node:url'

const root = realpathSync(fileURLToPath(new URL('..', import.meta.url)))
const isTemporaryClone = basename(root).startsWith('git-clone')

function npm(...args) {
  const local = ['--global=false', '--location=project', '--dry-run=false', `--prefix=${root}`]
  const env = { ...process.env, SOCKET_GEN_PREPARING: '1' }
  // Standard output belongs to the npm that started us: `npm pack` prints the tarball's name there.
  const { status, error } = spawnSync('npm', [...args, ...local], { cwd: root, env, stdio: ['ignore', 2, 2] })
  if (error) throw error
  if (status !== 0) process.exit(status ?? 1)
}

function replaceLinkToClone() {
  const installed = join(process.env.npm_config_global_prefix ?? '', 'lib/node_modules/socket-gen')
  if (!existsSync(installed) || !lstatSync(installed).isSymbolicLink() || realpathSync(installed) !== root) return
  unlinkSync(installed)
  mkdirSync(installed)
}

const startedByItself = process.env.SOCKET_GEN_PREPARING
// npm sets this for its `npm install` in the clone, and runs us again afterwards to pack it.
const willRunAgain = isTemporaryClone && process.env._PACOTE_NO_PREPARE_ && process.env.INIT_CWD === root

if (!startedByItself && !willRunAgain) {
  if (isTemporaryClone) replaceLinkToClone()
  if (!existsSync(join(root, 'node_modules/typescript'))) npm('ci', '--include=dev', '--ignore-scripts', '--no-audit')
  npm('run', '--silent', 'build')
}
