# A service's record, and the one table of its phases: see docs/internals/lifecycle.md.
record=$dir/record lasting=$state_dir/records/$service

read_record() {
  phase=down health=well version= starts=0 ready_at= exit= alerted= ever=
  for file in "$lasting" "$record"; do
    { read -r line <"$file"; } 2>/dev/null || continue
    # A power cut may have left anything in the lasting one.
    case $line in [a-z]*=*) for field in $line; do case $field in *[!a-zA-Z0-9=_-]*) ;; [a-z]*=*) eval "$field" ;; esac; done ;; esac
  done
}

# move EVENT FIELD=VALUE...
# Fails, and changes nothing, if the event means nothing in this phase. Hooks, the guard and the health loop take turns.
move() {
  [ -d "$dir" ] || (umask 077 && mkdir -p "$dir")
  {
    flock 9
    read_record
    case $1/$phase in
      start/*) phase=starting ;;
      ready/*) phase=ready ;;
      stop/failed) return 1 ;;
      stop/*) phase=stopping ;;
      die/starting | die/ready | fail/*) phase=failed ;;
      end/*) phase=down ;;
      note/*) ;;
      *) return 1 ;;
    esac
    shift
    for field; do eval "$field"; done
    echo "phase=$phase health=$health version=$version starts=$starts ready_at=$ready_at exit=$exit alerted=$alerted" >"$record~"
    mv -f "$record~" "$record"
  } 9<"$dir"
}

# Writes the part that outlasts a boot. A full disk must not keep a service from starting.
keep() { { mkdir -p "${lasting%/*}" && echo "$*" >"$lasting"; } || :; }

# Runs the stack's on_failure, if it has one.
alert() { [ -z "$on_failure" ] || systemctl "$scope" start --no-block -- "$on_failure${service#_}.service" || :; }

# The same, but not again until the service has recovered. A command that is changing the stack tells of its own failures.
alert_once() {
  [ -n "$on_failure" ] && [ -z "$alerted" ] || return 0
  [ ! -e "$run_dir.lock" ] || flock --nonblock --shared "$run_dir.lock" true || return 0
  move note alerted=1
  alert
}
