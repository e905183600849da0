// Checks out a repository that is named as Docker names a build's context: URL#REF:DIRECTORY.
import { mkdtempSync, rmSync } from 'node:fs'
import { join, posix } from 'node:path'
import { output } from './process/run.js'

export const isGitUrl = (url: string): boolean => /^(git@|(git|ssh):\/\/)|^\w+:\/\/[^#]*\.git\/?(#|$)/.test(url)

/** Resolves to the directory, which lies in a new one below `parent`. */
export async function checkOut(given: string, parent: string, keepGit: boolean): Promise<string> {
  const [, url = '', ref, directory = ''] = /^([^#]*)#?([^:]*):?(.*)$/s.exec(given) ?? []
  const cwd = mkdtempSync(join(parent, 'git-'))
  const git = (...args: string[]) => output(['git', ...args], { cwd })
  await git('init', '--quiet')
  await git('remote', 'add', '--', 'origin', url)
  // Not every server can leave out the history.
  const fetch = (...flags: string[]) => git('fetch', ...flags, '--', 'origin', ref || 'HEAD')
  await fetch('--depth=1').catch(() => fetch())
  await git('checkout', '--quiet', 'FETCH_HEAD')
  await git('submodule', 'update', '--init', '--recursive')
  if (!keepGit) rmSync(join(cwd, '.git'), { recursive: true })
  return join(cwd, posix.resolve('/', directory))
}
