// Every command and flag of Compose, and what becomes of it here. The parser, the help and the docs all follow this.
import type { Support } from '../../compose/support.js'

export interface Entry {
  name: string
  support: Support
  /** What it does here. Empty if it is not supported. */
  summary: string
  /** How it differs, or what to do instead. */
  note?: string
}

export interface Flag extends Entry {
  short?: string
  /** The name of its value, or its choices with "|" between them. A switch has none. */
  value?: string
}

export interface Command extends Entry {
  /** Its arguments, of which those in brackets are optional. */
  usage: string
  flags: Flag[]
}

/** `spec` is such as "-t, --timeout SECONDS". With a note, it is different. */
function flag(spec: string, summary: string, note?: string): Flag {
  const [, short, name = '', value] = /^(?:-(\w), )?--(\S+)(?: (.+))?$/.exec(spec) ?? []
  return { name, short, value, summary, note, support: note ? 'different' : 'supported' }
}

const refused = (specs: string[], note?: string): Flag[] =>
  specs.map((spec) => ({ ...flag(spec, '', note), support: 'not supported' }))

const ignored = (spec: string, why: string): Flag => flag(spec, 'Accepted.', `It changes nothing, since ${why}.`)

function command(spec: string, summary: string, flags: Flag[], note?: string): Command {
  const [name = '', ...usage] = spec.split(' ')
  return { name, usage: usage.join(' '), summary, flags, note, support: note ? 'different' : 'supported' }
}

const absent = (name: string, note?: string): Command => ({ ...command(name, '', [], note), support: 'not supported' })

const PLAIN = 'output is always plain lines'
const index = flag('--index N', 'Use this replica, from 1.')
const timeout = flag(
  '-t, --timeout SECONDS',
  'Kill what has not stopped after this long.',
  'It can shorten stop_grace_period, but not lengthen it.',
)
const orphans = ignored('--remove-orphans', 'services that have left the file count as part of the project')
const noColor = ignored('--no-color', PLAIN)
const noPrefix = flag('--no-log-prefix', "Leave out the service's name before each line.")
const format = flag('--format table|json', 'How to print the list.')
const waiting = [
  flag('--wait', 'Return once the services run and pass their health checks.'),
  flag('--wait-timeout SECONDS', 'Fail if that takes longer.'),
]

const fetching = [
  flag('--build', 'Build images even if they exist.'),
  flag('--pull always|missing|never|build|policy', 'When to pull images.'),
  flag('--quiet-pull', 'Pull without showing progress.'),
  flag('--quiet-build', 'Build without showing the steps.'),
  flag(
    '--remove-orphans',
    'Remove services that have left the file.',
    'Without it, they are removed with a warning if no service is named, and the command is refused if one is.',
  ),
]

const creating = [
  ...fetching,
  flag('--no-build', 'Fail if an image would have to be built.'),
  flag('--force-recreate', 'Make new containers even if nothing has changed.'),
  flag(
    '--no-recreate',
    'Leave running containers as they are.',
    'They take up their new settings at their next start.',
  ),
  flag('--scale SERVICE=N', 'Run this many replicas.', 'Those that have a health check restart, one at a time.'),
  flag('-y, --yes', 'Do not ask before replacing a project of the same name from another folder.'),
]

const inContainer = [
  flag('-d, --detach', 'Leave it running in the background.'),
  flag('-e, --env NAME=VALUE', 'Set a variable.'),
  flag('-i, --interactive', 'Pass standard input on. On by default.'),
  flag('-T, --no-tty', 'Give it no terminal.'),
  flag('-t, --tty', 'Give it a terminal, if there is one. On by default.'),
  flag('-u, --user USER', 'Run it as this user.'),
  flag('-w, --workdir DIR', 'Run it in this directory.'),
]

export const GLOBAL_FLAGS: Flag[] = [
  flag('-f, --file FILE', 'A Compose file, or "-" for standard input. Later ones override earlier ones.'),
  flag('-p, --project-name NAME', "The project's name."),
  flag('--profile NAME', 'Turn on a profile.'),
  flag('--env-file FILE', 'Read variables from this file, in place of .env.'),
  flag('--project-directory DIR', 'Where paths start, if not beside the first file.'),
  flag('--dry-run', 'Show the steps, and change nothing.', 'Only "up" takes it.'),
  flag('--progress auto|tty|plain|quiet', 'How to show progress.', 'It is plain lines, or none with "quiet".'),
  flag('-v, --version', 'The same as "version".'),
  ignored('--ansi never|always|auto', PLAIN),
  ignored('--no-ansi', PLAIN),
  ignored('--parallel N', 'systemd decides what starts together'),
  ignored('--compatibility', 'limits under "deploy" always count, and containers keep their names'),
  ignored('--verbose', 'there is no more to show'),
  ...refused(['--all-resources', '--insecure-registry HOST']),
]

export const COMMANDS: Command[] = [
  command(
    'up [SERVICE...]',
    'Start services, with what they depend on, and show their logs.',
    [
      flag('-d, --detach', 'Return once they have started.'),
      ...waiting,
      ...creating,
      flag('--no-deps', 'Leave alone what they depend on.', 'A service still needs its depends_on conditions to hold.'),
      flag('--no-start', 'Install them as stopped.'),
      flag('--always-recreate-deps', 'Make new containers of what they depend on too.'),
      flag('--abort-on-container-exit', 'Stop all when one exits, and exit with its status.'),
      flag('--abort-on-container-failure', 'The same, but only when one fails.'),
      flag('--exit-code-from SERVICE', "Stop all when one exits, and exit with this service's status."),
      flag('--attach SERVICE', 'Show only the logs of this service.'),
      flag('--no-attach SERVICE', 'Leave out the logs of this service.'),
      flag('--attach-dependencies', 'Show the logs of what they depend on too.'),
      flag('--timestamps', 'Show the time of each line.'),
      ...[noPrefix, noColor, timeout, ignored('--menu', 'there is no menu')],
      ...refused(['-V, --renew-anon-volumes'], 'Remove the volume with "podman volume rm" after "down".'),
      ...refused(['-w, --watch']),
    ],
    'A failed update is rolled back. A service that has left the file is removed, and its volumes are kept. A service that is not named keeps running, and takes up an edit at its next start. Logs appear once all have started.',
  ),
  command('down [SERVICE...]', 'Stop and remove the project, or some of its services.', [
    flag('-v, --volumes', 'Remove its volumes too, except external ones.', 'It cannot be used with service names.'),
    flag('--rmi local|all', 'Remove the images that it built under no name of yours, or all of its images.'),
    ...[timeout, orphans],
  ]),
  command(
    'ps [SERVICE...]',
    'List containers.',
    [
      flag('-a, --all', 'Include those that have stopped, and those of "run".'),
      flag('-q, --quiet', 'Print only ids.'),
      flag('--services', 'Print only the names of services.'),
      flag('--status paused|restarting|removing|running|dead|created|exited', 'Only those in this state.'),
      flag('--filter status=STATE', 'The same.'),
      flag('--format FORMAT', '"table", "json" or a Go template.'),
      flag('--no-trunc', 'Shorten nothing.'),
      flag('--orphans', 'Include services that have left the file. On by default.'),
    ],
    'A service that has stopped has no container, and so no id.',
  ),
  command('ls', 'List projects.', [
    flag('-a, --all', 'Include those in which nothing runs.'),
    flag('-q, --quiet', 'Print only names.'),
    flag('--filter name=PATTERN', 'Only those whose name matches.'),
    format,
  ]),
  command(
    'logs [SERVICE...]',
    'Show what services have printed.',
    [
      flag('-f, --follow', 'Keep showing new lines.'),
      flag('-n, --tail N', 'Only the last lines of each container, or "all".'),
      flag('-t, --timestamps', 'Show the time of each line.'),
      flag('--since TIME', 'Start at a time, or so long ago, such as 42m.'),
      flag('--until TIME', 'End there.'),
      ...[noPrefix, noColor, index],
    ],
    'They reach back to the first "up" after the last "down", also where a container was replaced since.',
  ),
  command('exec SERVICE COMMAND [ARG...]', 'Run a command in a running container.', [
    ...inContainer,
    index,
    flag('--privileged', 'Give it every capability that the account can.'),
    ...refused(['--detach-keys KEYS']),
  ]),
  command(
    'run SERVICE [COMMAND...]',
    'Run a command in a new container, after starting what the service depends on.',
    [
      ...inContainer,
      ...fetching,
      flag('--rm', 'Remove the container afterwards.'),
      flag('--name NAME', "The container's name."),
      flag('--entrypoint COMMAND', 'Replace the entrypoint.'),
      flag('--no-deps', 'Start nothing else.'),
      flag('-v, --volume SOURCE:TARGET', 'Mount a path or a volume.'),
      flag('-l, --label NAME=VALUE', 'Set a label.'),
      flag('--env-from-file FILE', 'Set the variables of a file.'),
      flag('--cap-add NAME', 'Add a capability.'),
      flag('--cap-drop NAME', 'Drop a capability.'),
      flag('-q, --quiet', 'Show no progress.'),
      ...refused(
        ['-p, --publish PORTS', '-P, --service-ports', '--use-aliases'],
        'Only a service takes connections: use "up".',
      ),
    ],
    'The container is removed when it ends, also without --rm.',
  ),
  command('pull [SERVICE...]', 'Pull images. The next "up" starts them.', [
    flag('-q, --quiet', 'Show no progress.'),
    flag('--ignore-pull-failures', 'Pull what can be pulled, and succeed.'),
    flag('--ignore-buildable', 'Leave out the images that can be built.'),
    flag('--include-deps', 'Pull for what they depend on too.'),
    flag('--policy missing|always', 'Whether to pull an image that is here.'),
    ...['--parallel', '--no-parallel'].map((spec) => ignored(spec, 'images are pulled in turn')),
  ]),
  command('build [SERVICE...]', 'Build images. The next "up" starts them.', [
    flag('--build-arg NAME=VALUE', 'Set a build argument.'),
    flag('--no-cache', 'Run every step again.'),
    flag('--pull', 'Look for newer base images.'),
    flag('--with-dependencies', 'Build for what they depend on too.'),
    flag('-q, --quiet', 'Show no steps.'),
    ...['--parallel', '--compress', '--force-rm'].map((spec) => ignored(spec, 'podman builds in turn, and clears up')),
    ...refused(['--builder NAME', '--check', '-m, --memory BYTES', '--no-rm', '--print', '--provenance MODE']),
    ...refused(['--push', '--sbom MODE', '--ssh KEY']),
  ]),
  command('restart [SERVICE...]', 'Restart services, with the settings that are installed.', [
    timeout,
    ignored('--no-deps', 'only the named services restart'),
  ]),
  command(
    'stop [SERVICE...]',
    'Stop services.',
    [timeout],
    'They stay stopped after a reboot, whatever their "restart".',
  ),
  command('start [SERVICE...]', 'Start services that have stopped, with what they depend on.', waiting),
  command('kill [SERVICE...]', 'Send a signal to containers.', [
    flag('-s, --signal SIGNAL', 'Default SIGKILL.', 'A service that another signal ends follows its "restart".'),
    orphans,
  ]),
  command('rm [SERVICE...]', 'Remove services that have stopped.', [
    flag('-f, --force', 'Do not ask.'),
    flag('-s, --stop', 'Stop them first.'),
    ignored('-v, --volumes', 'anonymous volumes go only with "down -v"'),
    ignored('-a, --all', 'containers of "run" remove themselves'),
  ]),
  command(
    'cp SOURCE TARGET',
    'Copy files to or from a container, whose side is written SERVICE:PATH.',
    [
      index,
      flag('-a, --archive', 'Keep owners.'),
      flag('-L, --follow-link', 'Follow a link that the source names.', 'podman always does.'),
      flag('--all', 'Copy to containers of "run" too.'),
    ],
    'The service has to be running.',
  ),
  command('top [SERVICE...]', 'List the processes of containers.', [], "The columns are podman's."),
  command('port SERVICE PORT', 'Print the address at which a port is published.', [
    flag('--protocol tcp|udp', 'Default tcp.'),
    index,
  ]),
  command('images [SERVICE...]', 'List the images of containers.', [flag('-q, --quiet', 'Print only ids.'), format]),
  command(
    'config [SERVICE...]',
    'Print the project, with its files merged and its variables filled in.',
    [
      flag('-q, --quiet', 'Only check it.'),
      flag('--format yaml|json', 'Default yaml.'),
      flag('-o, --output FILE', 'Write it to a file.'),
      ...['services', 'volumes', 'networks', 'images', 'profiles'].map((name) =>
        flag(`--${name}`, `Print only the names of its ${name}.`),
      ),
      flag('--environment', 'Print the variables that it is filled in with.'),
      ...refused(['--hash SERVICES', '--lock-image-digests', '--models', '--no-consistency', '--no-env-resolution']),
      ...refused([
        '--no-interpolate',
        '--no-normalize',
        '--no-path-resolution',
        '--resolve-image-digests',
        '--variables',
      ]),
    ],
    'Durations, sizes, secrets and configs stay as they were written.',
  ),
  command('create [SERVICE...]', 'Install services as stopped.', creating),
  command('wait SERVICE [SERVICE...]', 'Wait until one of these services exits, and exit with its status.', [
    flag('--down-project', 'Then take the project down.'),
  ]),
  command(
    'version',
    'Print the version.',
    [flag('--short', 'Only the number.'), flag('-f, --format pretty|json', 'How to print it.')],
    'It is that of the Compose whose command line this follows, since installers compare it.',
  ),
  absent('attach', 'Use "logs -f" or "exec".'),
  absent('commit', 'Use "podman commit".'),
  absent('convert', 'Use "config".'),
  absent('events', 'Use "podman events".'),
  absent('export', 'Use "podman export".'),
  absent('pause', 'Use "stop".'),
  absent('unpause', 'Use "start".'),
  absent('push', 'Use "podman push".'),
  absent('scale', 'Use "up -d --scale SERVICE=N".'),
  absent('stats', 'Use "socket-gen status" or "podman stats".'),
  absent('volumes', 'Use "config --volumes" or "podman volume ls".'),
  absent('bridge', '"socket-gen export" writes Kubernetes objects.'),
  ...['alpha', 'publish', 'watch'].map((name) => absent(name)),
]
