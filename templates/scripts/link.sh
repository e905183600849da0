# link.sh PID_FILE ADDRESS PORT LISTEN_PORT PROXYD...
# Listens on ADDRESS:PORT inside a container, and becomes a systemd-socket-proxyd at the first connection.
. "${0%/*}/common.sh"
find_container "$1" || exit 75
address=$2 port=$3 listen_port=$4
shift 4
find_podman
inside="${as_podman:-nsenter} --net=/proc/$pid/ns/net"

case $address in
  *:*) family=ip6 listener="[$address]:$listen_port" flags=nodad ;;
  *) family=ip listener=$address:$listen_port flags= ;;
esac
case $address in
  127.* | ::1) ;;
  *) $inside ip address replace "$address" dev lo $flags ;;
esac
[ "$port" = "$listen_port" ] || $inside nft "
  add table $family link$listen_port
  flush table $family link$listen_port
  add chain $family link$listen_port out { type nat hook output priority -100; }
  add rule $family link$listen_port out $family daddr $address tcp dport $port dnat to $listener"

export SYSTEMD_LOG_LEVEL=warning
exec $inside setpriv --bounding-set=-all,+net_bind_service systemd-socket-activate --listen="$listener" "$@"
