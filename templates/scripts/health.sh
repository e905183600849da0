# health.sh CONTAINER PID_FILE SCOPE_FLAG RESTART_AFTER REPLICAS LINK...
# Leaves a process behind that runs the container's health check, in place of podman's timer, and acts on the verdict.
# While it is unhealthy and another of REPLICAS is not, its LINKs are kept from the proxy.
. "${0%/*}/common.sh"
container=$1 pid_file=$2 scope=$3 restart_after=$4 replicas=$5
shift 5
name=${pid_file%/*}
name=${name##*/}

ask() { podman container inspect --format "$1" "$container" 2>/dev/null; }

another_serves() {
  for replica in $replicas; do
    other=${pid_file%/*/*}/$replica/pid
    if [ -e "$other.ready" ] && [ ! -e "$other.unhealthy" ]; then return; fi
  done
  return 1
}

# place out|in LINK...
place() {
  way=$1 n=0
  shift
  for link; do
    aside=$pid_file.out$((n += 1))
    if [ "$way" = out ]; then from=$link to=$aside; else from=$aside to=$link; fi
    [ ! -e "$from" ] || mv -fT "$from" "$to" 2>/dev/null || rm -f "$from"
  done
}

(
  set +e
  interval=$(ask '{{printf "%.3f" .Config.Healthcheck.Interval.Seconds}}')
  case $interval in '') interval=30 ;; 0.000) exit ;; esac
  while sleep "$interval" && [ -e "$pid_file.ready" ]; do
    if podman healthcheck run "$container" >/dev/null 2>&1; then
      [ ! -e "$pid_file.unhealthy" ] || { rm "$pid_file.unhealthy" && forgive "$name" && echo 'socket-gen: the service is healthy again.'; }
    elif [ ! -e "$pid_file.unhealthy" ] && [ "$(ask '{{.State.Health.Status}}')" = unhealthy ]; then
      : >"$pid_file.unhealthy"
      echo 'socket-gen: the service is unhealthy.'
      report_failure "$name" once
      start_clock
    fi
    [ -e "$pid_file.ready" ] || exit
    if [ -e "$pid_file.unhealthy" ] && another_serves; then place out "$@"; else place in "$@"; fi
    if [ -e "$pid_file.unhealthy" ] && [ "$restart_after" != never ] && ! within $((restart_after - 1)); then
      echo 'socket-gen: the service has stayed unhealthy, and is restarted.'
      exec systemctl "$scope" restart --no-block -- "$container.service"
    fi
  done
) &
