# join.sh NAME PID_FILE ADDRESS FRONT CLIENTS CATCHES [BELL PORT]
# A hook: podman waits for it after it makes the container's namespaces, and before it runs the workload.
# Gives the container its address. With BELL, it also calls the gateway, and waits until that listens on PORT.
. "${0%/*}/common.sh"
name=$1 pid_file=$2 address=$3 front=$4 clients=$5 catches=$6 bell=${7:-} port=${8:-}

join() {
  # The last line makes a plain connection to the address come from the front's, so that no client looks local.
  [ "$address" = - ] || nsenter "--net=/proc/$pid/ns/net" ip -batch - <<END
link set lo up
address replace $address/32 dev lo
route replace local $front dev lo src $address table local
$([ "$clients" = local ] || echo "route replace local $address dev lo src $front table local")
END
  [ -d "${pid_file%/*}" ] || (umask 077 && mkdir -p "${pid_file%/*}")
  echo "$address $clients $catches" >"$pid_file.joined"
  [ -n "$bell" ] || return 0
  # podman writes this file only later.
  printf %s "$pid" >"$pid_file"
  # A gateway that is down looks at every container when it starts.
  echo 2>/dev/null >"$bell" || :
  start_clock
  until grep -qsE "$(printf ':%04X 0+:0+ 0A ' "$port")" "/proc/$pid/net/tcp"; do
    [ -d "/proc/$pid" ] && within 30 || fail 'the gateway did not answer. See the log of socket-gen-gateway.service.'
    sleep 0.01
  done
}

run_hook "$name" join
