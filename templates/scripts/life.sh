# life.sh may-run|starting|ready|stopping|ended NAME
# systemd's hooks in the life of a service, or of one of the stack's own units.
. "${0%/*}/lib/base.sh"
. "$scripts/lib/ports.sh"
. "$scripts/lib/record.sh"
needs= borrows= socket_dir= awake= awaits= limit= offers= routes= quiet= checked= socket=
load "$name"
read_record

# Sets $installed to the fingerprint that `up` has installed for the service $1. It is empty in the midst of an install.
find_installed() {
  { while read -r key installed; do [ "$key" != "$1" ] || return 0; done <"$state_dir/versions"; } 2>/dev/null || :
  installed=
}

# Whether the job $2, of the kind $1, has succeeded in its installed version. That is noted in $done_file.
is_done() {
  if [ "$1" = once ]; then done_file=$state_dir/done/$2; else done_file=$private_dir/$2/done; fi
  find_installed "$2"
  { read -r succeeded <"$done_file"; } 2>/dev/null && [ "$succeeded" = "${installed:-$succeeded}" ]
}

# Wants= starts a service even when the one that it waited for has failed. Requires= would restart it with that one.
check_needs() {
  for need in $needs; do
    other=${need#*:}
    case $need in
      healthy:*) systemctl "$scope" is-active --quiet "$stack-$other.service" || unmet="$stack-$other.service, which is not healthy" ;;
      *) is_done "${need%%:*}" "$other" || unmet="the job $other, which has not succeeded" ;;
    esac
  done
}

# After a boot, several podmans would race to make the user's namespace, and most would fail. So one goes first.
first_podman() {
  [ ! -O / ] || return 0
  flock --close "$XDG_RUNTIME_DIR" sh -c '
    { read -r pause <"$XDG_RUNTIME_DIR/libpod/tmp/pause.pid"; } 2>/dev/null
    [ -d "/proc/${pause:-none}" ] || exec podman unshare true'
}

starting() {
  unmet=
  check_needs
  find_installed "$service"
  [ "$version" = "$installed" ] || exit=
  [ -z "$unmet" ] || { move fail "version=$installed" "exit=$exit" && fail "this service depends on $unmet."; }
  [ ! -e "$pid_file" ] || rm -f "$pid_file"
  # By the version, `up` knows that a start is of the new one, and lets it run.
  move start "version=$installed" "exit=$exit" "starts=$((starts + 1))" health=well ready_at=
  first_podman
  if [ -n "$socket_dir" ]; then
    # Files of a container's other users can be removed only from podman's user namespace.
    rm -rf "$socket_dir" 2>/dev/null || podman unshare rm -rf "$socket_dir"
    mkdir -m 1777 "$socket_dir"
  fi
  for other in $borrows; do (umask 077 && mkdir -p "$private_dir/$other") && install -d -m 0755 "$private_dir/$other/lent"; done
  [ -z "$awake" ] || install -D /dev/null "$awake"
}

ready() {
  . "$scripts/lib/wait.sh"
  find_time
  move ready "ready_at=$now"
  for offer in $offers; do sh "$scripts/route.sh" offer "$offer"; done
  if [ -n "$routes" ]; then sh "$scripts/resident.sh" guard "$name" >/dev/null 2>&1 & fi
  if [ -n "$checked" ]; then sh "$scripts/resident.sh" health "$name" & fi
  [ "$kind$ever" != service ] || keep ever=1
}

finished() {
  is_done "$kind" "$service" || :
  mkdir -p "${done_file%/*}"
  echo "$version" >"$done_file"
  sync "$done_file" "${done_file%/*}"
  rm -f "$dir/one-try" "$dir/held"
  move end alerted=
}

# Takes from the proxy the links that are there only while the container runs. With "bridged", only those of bridges.
withdraw() {
  for route in $routes; do
    (load "$route" && { [ -n "$always" ] || { [ $# -gt 0 ] && [ -z "$bridged" ]; } || rm -f "$link"; })
  done
}

# From here on, new connections through the gateway wait for the next start.
stopping() {
  # systemd runs this after a crash too.
  [ -n "${MAINPID:-}" ] && find_container && move stop || { move die || :; return; }
  # The guard of a container that version 0.2 started looks for that mark.
  rm -f "$pid_file.ready" ${awake:+"$awake"}
  # Nothing says when a connection to a published port is between two requests, so those get a moment, and no more.
  tries=$((grace < 2 ? grace * 10 : 20))
  for entry in $published; do
    while [ "${entry%=*}" = "$service" ] && [ $((tries -= 1)) -ge 0 ] &&
      grep -qsE "^ *[0-9]+: \w+:(${entry#*=}) \w+:\w+ 0[18] " "/proc/$pid/net/tcp" "/proc/$pid/net/tcp6"; do
      sleep 0.1
    done
  done
  # Bridges have been drained and stopped by now.
  withdraw bridged
  [ -z "$socket" ] || sh "$scripts/route.sh" drain "$name"
}

# Sets $ending to ok, stopped or failed. Only a stop that was asked for is no failure.
find_ending() {
  case $phase/${SERVICE_RESULT:-success}/${EXIT_STATUS:-} in
    stopping/*) ending=stopped ;;
    # systemd is told to accept these from a service with `idle`, which a signal puts to sleep.
    */success/137 | */success/143) ending=failed ;;
    */success/*) ending=ok ;;
    *) ending=failed ;;
  esac
  # A job, or a service that is still starting, is stopped with no call of `stopping`.
  [ $ending != failed ] || [ "$phase" = failed ] ||
    ! systemctl "$scope" list-jobs --no-legend --full -- "$stem.service" | grep -qE ' (stop|restart) ' || ending=stopped
}

ended() {
  [ "${SERVICE_RESULT:-}" != exec-condition ] || return 0
  withdraw
  # systemd would stop these first, and cut monitors off before the service is marked as asleep.
  [ -z "$quiet" ] || systemctl "$scope" stop --no-block -- $quiet || :
  find_ending
  rm -f "$pid_file" "$pid_file".*
  status=${EXIT_STATUS:-${exit:-${SERVICE_RESULT:-}}} result=$ending
  [ $ending != failed ] || result=${EXIT_STATUS:-$SERVICE_RESULT}
  [ "$kind" != timer ] || keep "result=$result ran=$(date +%s)"
  if [ $ending != failed ]; then
    [ -z "$awake" ] || rm -f "$awake"
    [ "$phase$alerted" = down ] || move end alerted=
    return
  fi
  # It is not asleep, so a monitor must not be told that all is well.
  [ -z "$awake" ] || install -D /dev/null "$awake"
  # `up` allows a job one try. After a boot nobody is watching, so it is tried for as long as something needs it.
  find_installed "$service"
  [ ! -e "$dir/one-try" ] || [ "$phase/$version" != "starting/${installed:-$version}" ] || mv "$dir/one-try" "$dir/held"
  # After a steady minute, it is a new failure.
  find_time
  [ $((now - ${ready_at:-$now})) -le 60 ] || alerted=
  move fail "exit=$status" "alerted=$alerted" ready_at=
  if [ "$kind" = timer ]; then alert; else alert_once; fi
}

case $verb/$kind in
  # Whatever needs a job asks systemd to start it, so it is this that keeps it from running twice.
  may-run/*)
    ! is_done "$kind" "$service" || exit 1
    [ ! -e "$dir/held" ] || { echo 'socket-gen: this job failed, and runs again only with "up" or "restart".' >&2 && exit 255; }
    ;;
  ready/boot | ready/once) finished ;;
  stopping/boot) rm -f "$dir/done" ;;
  *) "$verb" ;;
esac
