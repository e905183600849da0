# bridge.sh PID_FILE SOCKET [PROXYD_OPTION...]
# Becomes a systemd-socket-proxyd that carries connections to a container's socket.
. "${0%/*}/common.sh"
pid_file=$1 target=$2
shift 2
# Each connection takes two sockets and two pipes.
ulimit -n "$(ulimit -H -n)"
set -- /usr/lib/systemd/systemd-socket-proxyd --connections-max=16384 "$@"

if ! find_container "$pid_file"; then
  # Close what is waiting, so that clients get an answer now. The next connection tries the start again.
  echo 'socket-gen: the service is not running, so waiting connections are turned away.' >&2
  (sleep 0.3 && kill $$) &
  exec "$@" "$pid_file.nowhere"
fi

find_podman
# The container can write to the socket's directory, so it is seen through a mount that follows no symlink.
exec $as_podman unshare --mount sh -ec '
  mount --bind -o nosymfollow,nosuid,nodev "${0%/*}" "${0%/*}"
  exec "$@" "$0"' "$target" "$@"
