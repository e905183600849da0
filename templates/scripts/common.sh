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

# Sets $pid and $bundle from the state that a hook is given.
read_hook_state() {
  state=$(tr -d '\n')
  pid=$(printf %s "$state" | sed 's/.*"pid": *\([0-9]*\).*/\1/')
  bundle=$(printf %s "$state" | sed 's/.*"bundle": *"\([^"]*\)".*/\1/')
}

# Sets $listener to the loopback address, as proxyd writes it, at which container $pid listens on port $1, if it does.
find_listener() {
  # The kernel prints addresses as 32-bit words in the machine's own byte order.
  v4='(00000000|0100007F|7F000001)'
  listening=$(printf ':%04X [0:]+ 0A ' "$1")
  listener=127.0.0.1:$1
  if grep -qsE ": ($v4|0{16}(FFFF0000|0000FFFF)$v4)$listening" "/proc/$pid/net/tcp" "/proc/$pid/net/tcp6"; then return; fi
  grep -qsE ": 0{24}(00000000|01000000|00000001)$listening" "/proc/$pid/net/tcp6" || return
  # A socket on "::" may be for IPv6 alone, so IPv4 is used only where there is no ::1.
  if read -r _ <"/proc/$pid/net/if_inet6"; then listener=::1:$1; fi
}

start_clock() { IFS=. read -r started _ </proc/uptime; }

within() {
  IFS=. read -r now _ </proc/uptime
  [ $((now - started)) -le "$1" ]
}
