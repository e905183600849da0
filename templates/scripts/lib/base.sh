# Every script starts here. They run from units and podman hooks, so they need only sh, coreutils and util-linux.
set -eu
# Hooks start with no environment.
export PATH="${PATH:-}${PATH:+:}/usr/local/sbin:/usr/local/bin:/usr/sbin:/usr/bin:/sbin:/bin"
scripts=${0%/*} verb=$1 name=$2
state_dir=$scripts/../..
shift 2

fail() {
  echo "socket-gen: $*" >&2
  exit 1
}

# A spec is a list of variables that `up` has written: see `specFile` in src/quadlet.
load() { . "$state_dir/files/specs/$1"; }
load +stack
service=${name%%+*}
dir=$private_dir/$service stem=$stack-$service
# The service's own spec may give its container another name.
container=$stem
pid_file=$dir/pid

# Sets $pid to the first process of the container whose pid file is $1, or of the service's. Fails if it does not run.
find_container() {
  pid=
  # The file has no final newline, so `read` reports failure either way.
  { read -r pid <"${1:-$pid_file}"; } 2>/dev/null || :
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

find_time() { IFS=. read -r now _ </proc/uptime; }
start_clock() { find_time && started=$now; }
within() { find_time && [ $((now - started)) -le "$1" ]; }

# Sets $pause to a part of the time since start_clock, up to $1 seconds, so that a long wait costs almost nothing.
pace() {
  within 0 && pause=0.02 && return
  tenths=$((now - started))
  [ "$tenths" -lt $(($1 * 10)) ] || tenths=$(($1 * 10))
  pause=$((tenths / 10)).$((tenths % 10))
}
