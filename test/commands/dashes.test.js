import { expect, it } from 'vitest'
import { withDashes } from '../../src/cli/dashes.js'

it.each([
  ['db', 'db'],
  ['db grep -e root /etc/passwd', 'db -- grep -e root /etc/passwd'],
  ['-T -u root db -w /tmp psql --help', '-T -u root db -w /tmp -- psql --help'],
  ['-Te A=b --user=root db id -u', '-Te A=b --user=root db -- id -u'],
  ['db -f home.yml -- ls -l', 'db -f home.yml -- ls -l'],
  ['app npm run x -- --fast', 'app -- npm run x -- --fast'],
  ['db tail -f missing.yml', 'db -- tail -f missing.yml'],
  ['db ls -f test/kubernetes/every-key.yml', 'db -f test/kubernetes/every-key.yml -- ls'],
])('reads "exec %s" as "exec %s"', (given, read) => expect(withDashes(given.split(' ')).join(' ')).toBe(read))
