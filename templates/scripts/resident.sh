# resident.sh guard|health|busy NAME [COMMAND...]
# What stays beside a running container, and ends with its unit.
. "${0%/*}/lib/base.sh"
. "$scripts/lib/record.sh"
routes= carriers= replicas= restart_after=
load "$name"

# Takes a container's sockets from the proxy the moment that it dies. systemd hears of that only once podman has
# cleared up, and requests in between would fail.
guard() {
  set --
  for route in $routes; do load "$route" && set -- "$@" "$link"; done
  if ! find_container; then
    :
  elif command -v waitpid; then
    waitpid "$pid"
  elif command -v pidwait; then
    pidwait --pidfile "$pid_file"
  else
    tail --pid="$pid" --sleep-interval=0.05 --follow /dev/null
  fi || [ ! -d "/proc/$pid" ]
  # In an orderly stop, all this has been done. On a busy machine, systemd may have noted the death first.
  read_record
  case $phase in ready | failed) ;; *) exit 0 ;; esac
  rm -f "$@"
  systemctl "$scope" stop --no-block -- $carriers &
  move die || :
  wait
}

ask() { podman container inspect --format "$1" "$container" 2>/dev/null; }

another_serves() {
  for replica in $replicas; do
    if grep -qs '^phase=ready health=well ' "$private_dir/$replica/record"; then return; fi
  done
  return 1
}

# place out|in
place() {
  for route in $routes; do
    load "$route"
    if [ "$1" = out ]; then from=$link to=$pid_file.$route; else from=$pid_file.$route to=$link; fi
    [ ! -e "$from" ] || mv -fT "$from" "$to" 2>/dev/null || rm -f "$from"
  done
}

is_ready() { read_record && [ "$phase" = ready ]; }

# Runs the health check in place of podman's timer. While it fails and another replica's does not, the proxy loses its links.
health() {
  set +e
  interval=$(ask '{{printf "%.3f" .Config.Healthcheck.Interval.Seconds}}')
  case $interval in '') interval=30 ;; 0.000) exit ;; esac
  while sleep "$interval" && is_ready; do
    if podman healthcheck run "$container" >/dev/null 2>&1; then
      [ "$health" = well ] || { move note health=well alerted= && echo 'socket-gen: the service is healthy again.'; }
    elif [ "$health" = well ] && [ "$(ask '{{.State.Health.Status}}')" = unhealthy ]; then
      move note health=sick
      echo 'socket-gen: the service is unhealthy.'
      alert_once
      start_clock
    fi
    is_ready || exit
    if [ "$health" = sick ] && another_serves; then place out; else place in; fi
    if [ "$health" = sick ] && [ -n "$restart_after" ] && ! within $((restart_after - 1)); then
      echo 'socket-gen: the service has stayed unhealthy, and is restarted.'
      exec systemctl "$scope" restart --no-block -- "$stem.service"
    fi
  done
}

in_use() {
  for unit in $(systemctl "$scope" show --value --property=WantedBy -- "$stem.service"); do
    if [ "$unit" != "$stem-busy.service" ] && systemctl "$scope" is-active --quiet -- "$unit"; then return; fi
  done
  return 1
}

# Returns once COMMAND, run in the container, says that no work is going on, and nothing else keeps the service awake.
busy() {
  while sleep "$busy_pause" && { in_use || podman exec "$container" "$@" >/dev/null 2>&1 || in_use; }; do :; done
}

"$verb" "$@"
