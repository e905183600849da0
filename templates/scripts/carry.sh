# carry.sh bridge|outlast NAME [PROXYD...]
# Becomes a systemd-socket-proxyd that carries connections to $target: a container's TCP port, or its socket's path.
. "${0%/*}/lib/base.sh"
. "$scripts/lib/ports.sh"
load "$name"

# Closes what is waiting, so that clients get an answer now. The next connection tries again.
turn_away() {
  echo "socket-gen: $1, so waiting connections are turned away." >&2
  shift
  (sleep 0.3 && kill $$) &
  exec "$@" "$pid_file.nowhere"
}

# A container that was killed leaves its pid file until systemd has noticed. That stops this unit, and the next one waits.
# It waits out one death only, or requests would hang for as long as a crash loop lasts.
outlast_killed() {
  [ -s "$pid_file" ] || return 0
  if find_container; then
    [ ! -e "$dir/mourned" ] || rm -f "$dir/mourned"
    return 0
  fi
  { read -r earlier <"$dir/mourned"; } 2>/dev/null || earlier=$pid
  [ "$earlier" = "$pid" ] || return 0
  echo "$pid" >"$dir/mourned" || :
  start_clock
  # The pid file goes a moment before that stop, so its absence is no reason to go on.
  while ! find_container && within 10; do sleep 0.05; done
}

outlast_killed
[ "$verb" = bridge ] || exit 0
find_container || turn_away 'the service is not running' "$@"
find_podman

case $target in
  /*)
    # The container can write to the socket's directory, so it is seen through a mount that follows no symlink.
    exec $as_podman unshare --mount sh -ec '
      mount --bind -o nosymfollow,nosuid,nodev "${0%/*}" "${0%/*}"
      exec "$@" "$0"' "$target" setpriv --bounding-set=-all,+dac_override "$@"
    ;;
esac

find_address
start_clock
until find_listener "$target"; do
  [ -d "/proc/$pid" ] || turn_away 'the service has exited' "$@"
  within "$patience" || turn_away "the service did not listen on port $target within $patience s" "$@"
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
