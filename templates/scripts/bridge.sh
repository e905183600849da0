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

outlast_killed "$pid_file"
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

find_address "$pid_file"
start_clock
until find_listener "$target"; do
  [ -d "/proc/$pid" ] || turn_away 'the service has exited' "$@"
  within "$limit" || turn_away "the service did not listen on port $target within $limit s" "$@"
  pace 1
  sleep "$pause"
done
inside="${as_podman:-nsenter} --net=/proc/$pid/ns/net"

# A connection to the service's own address comes from another one, so it is not taken for a local client's.
case $bound/$clients in
  own/* | any/remote) to=$address ;;
  # Only ss can tell whether a socket on "::" takes IPv4 too.
  any6/remote) case $($inside ss -Hltne6 "sport = :$target" 2>&1) in *v6only:0*) to=$address ;; *) to=::1 ;; esac ;;
  loopback/remote)
    to=$address
    $inside nft "
      add table ip bridge$target
      flush table ip bridge$target
      add chain ip bridge$target out { type nat hook output priority -110; }
      add rule ip bridge$target out ip daddr $address tcp dport $target dnat to 127.0.0.1" 2>/dev/null || to=127.0.0.1
    ;;
  *6/*) if read -r _ <"/proc/$pid/net/if_inet6"; then to=::1; else to=127.0.0.1; fi ;;
  *) to=127.0.0.1 ;;
esac
exec $inside setpriv --bounding-set=-all "$@" "$to:$target"
