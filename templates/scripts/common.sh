# Shared by the scripts beside it. They run from units and podman hooks, so they need only sh, coreutils and util-linux.
set -eu
# Hooks start with no environment.
export PATH="${PATH:-}${PATH:+:}/usr/local/sbin:/usr/local/bin:/usr/sbin:/usr/bin:/sbin:/bin"

fail() {
  echo "socket-gen: $*" >&2
  exit 1
}

# Sets $pid to the first process of the container whose pid file is $1. Fails if it does not run.
find_container() {
  pid=
  # The file has no final newline, so `read` reports failure either way.
  { read -r pid <"$1"; } 2>/dev/null || :
  [ -n "$pid" ] && [ -d "/proc/$pid" ]
}

# Sets $as_podman to the prefix that runs a command with power over the files and namespaces of container $pid.
# conmon, its parent, lives in podman's user namespace. nsenter does not fork, so LISTEN_PID stays true.
find_podman() {
  as_podman=
  # Only root owns /.
  [ ! -O / ] || return 0
  while read -r key conmon; do [ "$key" != PPid: ] || break; done <"/proc/$pid/status"
  as_podman="nsenter --target $conmon --user --preserve-credentials"
}

# Prints the value at the keys $1... of the JSON on standard input, as it is written there. Fails if there is none.
json_token() {
  LC_ALL=C grep -aoE '"([^"\\]|\\.)*"|[][{}:]|[^][{}:,"[:space:]]+' 2>/dev/null | (
    depth=0 last=
    while IFS= read -r token; do
      case $token in
        '{' | '[') depth=$((depth + 1)) ;;
        '}' | ']') [ $((depth -= 1)) -gt 0 ] || break ;;
        :)
          [ "$depth$last" = "1\"$1\"" ] && IFS= read -r token || continue
          shift
          [ $# -gt 0 ] || { printf '%s\n' "$token" && exit; }
          [ "$token" = '{' ] || break
          ;;
      esac
      last=$token
    done
    exit 1
  )
}

# The same for a string, with its escapes undone. sed turns them into those of coreutils' printf.
json_string() {
  token=$(json_token "$@") || return
  escaped=$(printf %s "$token" | LC_ALL=C sed -E 's/^"|"$//g; s/\\\\/\\x5c/g; s|\\(["/])|\1|g; s/\\u00([0-7])/\\x\1/g')
  env LC_ALL=C.UTF-8 printf %b "$escaped"
}

# Runs the command $2... as a hook of the container $1, with its $state and $pid.
# podman drops a hook's errors, so they go to the journal.
run_hook() {
  container=$1
  shift
  # In a condition, the command would go on after an error.
  set +e
  said=$(
    exec 2>&1
    set -e
    state=$(cat)
    pid=$(printf %s "$state" | json_token pid) || fail 'the container runtime gave its hook no process id.'
    "$@"
  )
  status=$?
  [ $status -ne 0 ] || exit 0
  printf '%s\n' "${said:-socket-gen: ${0##*/} failed with status $status.}" |
    systemd-cat --identifier="$container" --priority=err
  exit 1
}

# Fails unless the mount with the id $1, of the directory $2, follows no symlink. It reads a mountinfo file.
require_nosymfollow() {
  grep -qE "^$1( [^ ]+){4} [^ ]*nosymfollow" ||
    fail "the proxy cannot start, since it would follow symlinks in $2. The mount option nosymfollow needs Linux 5.10, util-linux 2.38, and a container runtime that keeps it, such as crun."
}

# Sets $address and $clients from what the hook left beside the pid file $1. With no hook, every client is local.
find_address() {
  { read -r address clients _ <"$1.joined"; } 2>/dev/null || address=- clients=local
  [ "$address" != - ] || clients=local
}

# Sets $bound to where container $pid listens on port $1, if it does: any, own, loopback, any6 or loopback6.
find_listener() {
  listening=$(grep -hsE "$(printf ':%04X [0:]+ 0A ' "$1")" "/proc/$pid/net/tcp" "/proc/$pid/net/tcp6") || [ -n "$listening" ] || return
  # The kernel prints addresses as 32-bit words in the machine's own byte order.
  own=none swapped=none
  if [ "$address" != - ]; then
    IFS=. read -r a b c d <<END
$address
END
    own=$(printf %02X "$a" "$b" "$c" "$d") swapped=$(printf %02X "$d" "$c" "$b" "$a")
  fi
  z=00000000
  case $listening in
    *": $z:"* | *FFFF0000$z:* | *0000FFFF$z:*) bound=any ;;
    *"$own:"* | *"$swapped:"*) bound=own ;;
    *": $z$z$z$z:"*) bound=any6 ;;
    *0100007F:* | *7F000001:*) bound=loopback ;;
    *": $z$z${z}01000000:"* | *": $z$z${z}00000001:"*) bound=loopback6 ;;
    *) return 1 ;;
  esac
}

start_clock() { IFS=. read -r started _ </proc/uptime; }

within() {
  IFS=. read -r now _ </proc/uptime
  [ $((now - started)) -le "$1" ]
}

# Sets $pause to a part of the time since start_clock, up to $1 seconds, so that a long wait costs almost nothing.
pace() {
  within 0 && pause=0.02 && return
  tenths=$((now - started))
  [ "$tenths" -lt $(($1 * 10)) ] || tenths=$(($1 * 10))
  pause=$((tenths / 10)).$((tenths % 10))
}

state_dir=${0%/*}/../..

# Sets $version to the fingerprint that `up` has installed for the service $1. It is empty in the midst of an install.
find_version() {
  {
    while read -r key version; do [ "$key" != "$1" ] || return 0; done <"$state_dir/versions"
  } 2>/dev/null || :
  version=
}

# Whether the file $2 holds the installed version of the service $1.
holds_version() {
  find_version "$1"
  { read -r held <"$2"; } 2>/dev/null && [ "$held" = "${version:-$held}" ]
}

# Whether the unit $2 is ending because someone has told the manager $1 to stop or restart it. That is no failure.
was_asked_to_stop() { systemctl "$1" list-jobs --no-legend --full -- "$2" | grep -qE ' (stop|restart) '; }

# After a boot, several podmans would race to make the user's namespace, and most would fail. So one goes first.
first_podman() {
  [ ! -O / ] || return 0
  flock --close "$XDG_RUNTIME_DIR" sh -c '
    { read -r pause <"$XDG_RUNTIME_DIR/libpod/tmp/pause.pid"; } 2>/dev/null
    [ -d "/proc/${pause:-none}" ] || exec podman unshare true'
}

# A container that was killed leaves its pid file until systemd has noticed. That stops this unit, and the next one waits.
# It waits out one death only, or requests would hang for as long as a crash loop lasts.
outlast_killed() {
  [ -s "$1" ] || return 0
  if find_container "$1"; then
    [ ! -e "$1.mourned" ] || rm -f "$1.mourned"
    return 0
  fi
  { read -r earlier <"$1.mourned"; } 2>/dev/null || earlier=$pid
  [ "$earlier" = "$pid" ] || return 0
  echo "$pid" >"$1.mourned" || :
  start_clock
  # The pid file goes a moment before that stop, so its absence is no reason to go on.
  while ! find_container "$1" && within 10; do sleep 0.05; done
}

# Runs the stack's on_failure for $1, if it has one. With "once", not again until `forgive` has been called.
report_failure() {
  { read -r manager template run_dir <"$state_dir/files/on-failure"; } 2>/dev/null || return 0
  if [ $# -gt 1 ]; then
    # A command that is changing the stack tells of its own failures.
    [ ! -e "$run_dir.lock" ] || flock --nonblock --shared "$run_dir.lock" true || return 0
    mkdir -p "$run_dir/reported"
    mkdir "$run_dir/reported/$1" 2>/dev/null || return 0
  fi
  systemctl "$manager" start --no-block -- "$template${1#_}.service" || :
}

forgive() {
  { read -r _ _ run_dir <"$state_dir/files/on-failure"; } 2>/dev/null || return 0
  [ ! -d "$run_dir/reported/$1" ] || rmdir "$run_dir/reported/$1"
}
