# guard.sh PID_FILE SCOPE_FLAG CARRIERS LINK...
# Leaves a process behind that takes a container's sockets from the proxy the moment that it dies. systemd hears of
# that only once podman has cleared up, and requests in between would fail.
. "${0%/*}/common.sh"
pid_file=$1 scope=$2 carriers=$3
shift 3
find_container "$pid_file" || exit 0
(
  if command -v waitpid; then
    waitpid "$pid"
  elif command -v pidwait; then
    pidwait --pidfile "$pid_file"
  else
    tail --pid="$pid" --sleep-interval=0.05 --follow /dev/null
  fi || [ ! -d "/proc/$pid" ]
  # In an orderly stop, all this has been done.
  [ -e "$pid_file.ready" ] || exit 0
  rm -f "$pid_file.ready" "$@"
  exec systemctl "$scope" stop --no-block -- $carriers
) >/dev/null 2>&1 &
