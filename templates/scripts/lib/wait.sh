# Goes on when all that the service $awaits holds: socket, port:PORT, healthy or started.
# With no limit of its own, the first start may take any time, since it may be restoring data.
[ -n "$limit" ] || if [ -n "$ever" ]; then limit=600; else limit=999999999; fi

# systemd skips ExecStop= for a unit that never started, and would wait out its timeout if SIGTERM is ignored.
trap '[ $? = 0 ] || podman stop "$container" >/dev/null 2>&1 || :' EXIT
trap 'exit 1' TERM

is_healthy() {
  said=$(podman healthcheck run "$container" 2>&1) && return
  case $said in
    *'no defined healthcheck'*) fail 'neither the service nor its image has a health check to wait for. Add "healthcheck".' ;;
  esac
  return 1
}

holds() {
  case $1 in
    socket) wanted="create its socket, ${own##*/}," && pace 2 && [ -S "$own" ] ;;
    port:*) wanted="listen on port ${1#*:}" && pace 2 && find_listener "${1#*:}" ;;
    started) ;;
    # Each try costs as much as a hundred of the others.
    healthy) wanted='pass its health check' && pace 15 && { within 2 && pause=0.25 || :; } && is_healthy ;;
  esac
}

give_up() {
  last_output='{{$last := ""}}{{range .State.Health.Log}}{{$last = .Output}}{{end}}{{$last}}'
  [ "$1" != healthy ] || podman container inspect --format "$last_output" "$container" >&2 || :
  fail "the service did not $wanted within $limit s. If it needs longer, raise its start_timeout."
}

start_clock
tries=0
find_container || :
find_address
for condition in $awaits; do
  until holds "$condition"; do
    find_container || fail "the service exited before it could ${wanted%,}."
    within "$limit" || give_up "$condition"
    # Many servers are ready within moments, and a request is waiting.
    [ $((tries += 1)) -gt 20 ] || [ "$condition" = healthy ] || pause=0.003
    sleep "$pause"
  done
done
