// The same scripts run under Docker Compose and under ours, and have to print the same.
import { afterAll, beforeAll, it } from 'vitest'
import { root, stopDocker, user } from './harness.js'
import { BUSYBOX } from './stacks.js'

const service = (script, more = '') => `{ image: "${BUSYBOX}", init: true, command: [sh, -c, '${script}'], ${more} }`

const FILE = `
services:
  app: ${service('echo hello; echo "$$WORD"; exec sleep 1d', 'depends_on: [db], environment: [WORD], volumes: ["data:/data", "kept:/kept", /scratch]')}
  db: ${service('exec sleep 1d', 'environment: [WORD], healthcheck: { test: "true", interval: 1s }')}
  tool: ${service('echo tool', 'profiles: [tools], depends_on: [db]')}
volumes: { data: {}, kept: { external: true, name: cli-kept } }
`

/** `t` prints a command, its output and its exit status. */
const PRELUDE = `
t() { echo "> $*"; $DC "$@" 2>>errors; echo "= $?"; }
sorted() { echo "> $*"; $DC "$@" 2>>errors | grep . | sort | xargs; }
word() { t exec $1 sh -c 'echo $WORD'; }
states() { sorted ps -a --format '{{.Service}}:{{.State}}'; }
`

const SIDES = {
  docker: 'DC="docker compose" ENGINE=docker PORT=8471',
  ours: 'DC=socket-gen-compose ENGINE=podman PORT=8472',
}

async function compare(expect, name, file, script) {
  const [docker, ours] = await Promise.all(
    Object.entries(SIDES).map(async ([side, variables]) => {
      const cwd = `${user.home}/cli-${side}/${name}`
      await user.write(`${cwd}/compose.yaml`, file)
      const whole = `export ${variables} WORD=one\n${PRELUDE}\n${script}\n$DC down -v -t 0 2>>errors; cat errors >&2`
      return user.run(['bash', '-c', whole], { cwd })
    }),
  )
  expect(ours.stdout, `${ours.stderr}\nDocker:\n${docker.stderr}`).toBe(docker.stdout)
  return ours.stdout
}

beforeAll(async () => {
  await root.sh('systemctl start docker')
  await user.sh(
    `podman save ${BUSYBOX} | docker load; docker volume create cli-kept; podman volume create --ignore cli-kept`,
  )
})

afterAll(async () => {
  await user.sh('docker volume rm cli-kept; podman volume rm cli-kept; rm -rf ~/cli-docker ~/cli-ours')
  await stopDocker()
})

it.concurrent('does what an install script asks', async ({ expect }) => {
  const said = await compare(
    expect,
    'install',
    FILE.replace('depends_on: [db], env', 'ports: ["127.0.0.1:${PORT}:80"], $&'),
    `
    sorted config --services; t config --profiles; sorted config --volumes; t config -q; t version --short | cut -c1-4
    t ps -q; t stop; t exec app true; t logs; t up -d nothing; $DC up --no-such-flag 2>>errors || echo refused
    t run --rm -T tool; states
    t --ansi never up -d --wait --quiet-pull; states
    t ps --format '{{.Service}} {{.Health}}' db; t ps --format json app | grep -o '"State":"[a-z]*"'
    t port app 80 | sed "s/$PORT/PORT/"; t port app 81; t ls -q --filter name=install
    { t logs --no-color app; t logs --no-log-prefix --tail 1 app; } | sed 's/.\\[2K//'
    t exec -T -e A=b -u 7 -w /tmp app sh -c 'echo $A $(id -u) $PWD; exit 7'
    echo copied >file; t cp file app:/data/; t cp app:/data/file back; cat back
    t run --rm --no-deps -v $PWD/file:/file:ro --entrypoint 'cat /file' app /data/file | tail -n +2
    t run -d --rm --name cli-once --no-deps tool sleep 1d | tail -1; t up -d; $ENGINE exec cli-once sh -c 'timeout 3 nc -w1 db 1 2>&1 | grep -c "bad address"'; sorted ps --services; $ENGINE kill cli-once >/dev/null
    [ "$($DC images -q)" = "$($ENGINE image inspect --format '{{.Id}}' ${BUSYBOX} | sed s/sha256://)" ]; echo $?
    $DC top app | grep -q 'sleep 1d'; echo $?
    t down -v -t 0; $ENGINE volume ls -q | grep -E '^(install_|cli-kept)'`,
  )
  expect(said).toContain('b 7 /tmp\n= 7')
  expect(said).toMatch(/= 0\ncli-kept\n$/)
})

it.concurrent('leaves alone the services that are not named', async ({ expect }) => {
  const said = await compare(
    expect,
    'some',
    FILE.replace(', "kept:/kept"', ''),
    `
    t up -d db; states
    db=$($DC ps -q db); same() { [ "$($DC ps -q db)" = "$db" ] && echo same || echo new; db=$($DC ps -q db); }
    export WORD=two; t up -d --no-deps app; same; word app; word db
    t up -d -t 0; same; word db
    t up -d --force-recreate db; same
    t kill app; states; t rm -f | tail -1; states
    t stop -t 1; sorted ps --services --status exited; t start; states
    t up -d --scale db=2 db; $DC ps -q db | wc -l; t exec --index 2 db true; t exec --index 3 db true`,
  )
  expect(said.match(/^(same|new)$/gm)).toEqual(['same', 'new', 'new'])
})

it.concurrent('stays attached, and passes on an exit status', async ({ expect }) => {
  const file = `services:\n  check: ${service('sleep 1; echo checked; exit $${CODE:-3}', 'environment: [CODE]')}\n  idle: ${service('echo idle; exec sleep 1d')}\n`
  const said = await compare(
    expect,
    'attached',
    file,
    `
    $DC up --exit-code-from check >out 2>>errors; echo $?; grep -o 'check-1 *| checked' out; sorted ps --services
    CODE=0 $DC up check >out 2>>errors; echo $?
    $DC up idle >out 2>>errors & up=$!
    for _ in $(seq 600); do grep -q '| idle' out && break; sleep 0.2; done; kill $up; wait $up; echo $?; sorted ps --services
    t -f - -p piped config --images <compose.yaml | sed 's,docker.io/library/,,'
    PODMAN_COMPOSE_PROVIDER=socket-gen-compose $ENGINE compose run --rm idle sh -c 'echo provided; exit 4' 2>>errors; echo $?`,
  )
  expect(said).toMatch(/^3\n/)
  expect(said).toContain('provided\n4\n')
})
