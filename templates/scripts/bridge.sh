# bridge.sh PID_FILE TARGET SECONDS PROXYD...
# Becomes a systemd-socket-proxyd that carries connections to TARGET: a container's TCP port, or its socket's path.
. "${0%/*}/common.sh"
pid_file=$1 target=$2 limit=$3
shift 3

# Closes what is waiting, so that clients get an answer now. The next connection tries again.
turn_away() {
  echo "socket-gen: $1, so waiting connections are turned away." >&2
  shift
  (sleep 0.3 && kill $$) &
  exec "$@" "$pid_file.nowhere"
}

find_container "$pid_file" || turn_away 'the service is not running' "$@"
find_podman

case $target in
  /*)
    # The container can write to the socket's directory, so it is seen through a mount that follows no symlink.
    exec $as_podman unshare --mount sh -ec '
      mount --bind -o nosymfollow,nosuid,nodev "${0%/*}" "${0%/*}"
      exec "$@" "$0"' "$target" setpriv --bounding-set=-all,+dac_override "$@"
    ;;
esac

start_clock
until find_listener "$target"; do
  [ -d "/proc/$pid" ] || turn_away 'the service has exited' "$@"
  within "$limit" || turn_away "the service did not listen on port $target within $limit s" "$@"
  sleep 0.02
done
exec ${as_podman:-nsenter} "--net=/proc/$pid/ns/net" setpriv --bounding-set=-all "$@" "$listener"
