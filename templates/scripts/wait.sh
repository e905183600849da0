# wait.sh PID_FILE SECONDS CONDITION...
# Returns when the container is ready. A condition is socket:PATH or healthy:CONTAINER.
. "${0%/*}/common.sh"
pid_file=$1 limit=$2
shift 2

holds() {
  case $1 in
    socket:*) wanted="create its socket, ${1##*/}" pause=0.02 && [ -S "${1#*:}" ] ;;
    healthy:*) wanted='pass its health check' pause=0.25 && podman healthcheck run "${1#*:}" >/dev/null 2>&1 ;;
  esac
}

IFS=. read -r started _ </proc/uptime
for condition; do
  until holds "$condition"; do
    find_container "$pid_file" || fail "the service exited before it could $wanted."
    IFS=. read -r now _ </proc/uptime
    [ $((now - started)) -le "$limit" ] ||
      fail "the service did not $wanted within $limit s. If it needs longer, raise its start_timeout."
    sleep "$pause"
  done
done
