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
  [ "$(id -u)" != 0 ] || return 0
  while read -r key conmon; do [ "$key" != PPid: ] || break; done <"/proc/$pid/status"
  as_podman="nsenter --target $conmon --user --preserve-credentials"
}

# Sets $pid and $bundle from the state that a hook is given.
read_hook_state() {
  state=$(tr -d '\n')
  pid=$(printf %s "$state" | sed 's/.*"pid": *\([0-9]*\).*/\1/')
  bundle=$(printf %s "$state" | sed 's/.*"bundle": *"\([^"]*\)".*/\1/')
}
