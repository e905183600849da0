# hook.sh join NAME PID_FILE | mount proxy DIR... | check-mounts proxy
# podman waits for a hook after it makes the container's namespaces, and before it runs the workload.
. "${0%/*}/lib/base.sh"
. "$scripts/lib/json.sh"
mounts=$proxy_pid_file.mounts bell=
load "$name"

# Runs a command with the container's $state and $pid. podman drops a hook's errors, so they go to the journal.
run_hook() {
  # In a condition, the command would go on after an error.
  set +e
  said=$(
    exec 2>&1
    set -e
    state=$(cat)
    pid=$(printf %s "$state" | json_token pid) || fail 'the container runtime gave its hook no process id.'
    "$@"
  )
  status=$?
  [ $status -ne 0 ] || exit 0
  printf '%s\n' "${said:-socket-gen: the hook $verb failed with status $status.}" |
    systemd-cat --identifier="$stem" --priority=err
  exit 1
}

# Gives the container its address. A caller also rings the gateway's bell, and waits until that listens.
join() {
  pid_file=$1
  # The last line makes a plain connection to the address come from another, so that no client looks local.
  [ "$address" = - ] || nsenter "--net=/proc/$pid/ns/net" ip -batch - <<END
link set lo up
address replace $address/32 dev lo
route replace local $client_address dev lo src $address table local
$([ "$clients" = local ] || echo "route replace local $address dev lo src $client_address table local")
END
  [ -d "${pid_file%/*}" ] || (umask 077 && mkdir -p "${pid_file%/*}")
  echo "$address $clients $catches" >"$pid_file.joined"
  [ -n "$bell" ] || return 0
  # podman writes this file only later.
  printf %s "$pid" >"$pid_file"
  # A gateway that is down looks at every container when it starts.
  echo 2>/dev/null >"$bell" || :
  start_clock
  until grep -qsE "$(printf ':%04X 0+:0+ 0A ' "$catch_port")" "/proc/$pid/net/tcp"; do
    [ -d "/proc/$pid" ] && within 30 || fail 'the gateway did not answer. See the log of socket-gen-gateway.service.'
    sleep 0.01
  done
}

# Fails unless the mount with the id $1, of the directory $2, follows no symlink. It reads a mountinfo file.
require_nosymfollow() {
  grep -qE "^$1( [^ ]+){4} [^ ]*nosymfollow" ||
    fail "the proxy cannot start, since it would follow symlinks in $2. The mount option nosymfollow needs Linux 5.10, util-linux 2.38, and a container runtime that keeps it, such as crun."
}

# Sets $place to the directory $1 below $root. A symlink on the way, such as /var/run, is read as the container will.
find_place() {
  place=$root
  rest=${1#/}/
  while [ -n "$rest" ]; do
    place=$place/${rest%%/*}
    rest=${rest#*/}
    if link=$(readlink "/proc/$pid/root$place"); then
      case $link in /*) place=$root$link ;; *) place=${place%/*}/$link ;; esac
    fi
  done
}

# Mounts each directory in the proxy so that no symlink is followed, an option that podman refuses.
# A directory that is missing is skipped; the watcher restarts the proxy when it appears.
mount_sockets() {
  bundle=$(printf %s "$state" | json_string bundle) || fail 'the container runtime gave its hook no bundle.'
  root=$(json_string root path <"$bundle/config.json") && [ -d "$root" ] ||
    fail "cannot find the proxy's root in $bundle/config.json."
  for dir; do
    [ -d "$dir" ] || continue
    find_place "$dir"
    nsenter --target "$pid" --mount mount --bind -o ro,nosymfollow,nosuid,nodev,noexec "$dir" "$place"
    id=$(sed -n 's/^mnt_id:[[:space:]]*//p' /proc/self/fdinfo/0 <"/proc/$pid/root$place")
    require_nosymfollow "$id" "$dir" <"/proc/$pid/mountinfo"
    printf '%s %s\n' "$id" "$dir"
  done >"$mounts"
}

# Fails the proxy's start if one of those mounts has lost its guard. A runtime works on after its hooks.
check_mounts() {
  # If nginx has ended, its own error is the one to see.
  find_container "$proxy_pid_file" && table=$(cat "/proc/$pid/mountinfo" 2>/dev/null) && [ -n "$table" ] || return 0
  [ -e "$mounts" ] || fail 'the proxy is stopped, since podman did not run its hook, and it would follow symlinks.'
  while read -r id dir; do printf '%s\n' "$table" | require_nosymfollow "$id" "$dir"; done <"$mounts"
}

case $verb in
  join) run_hook join "$@" ;;
  mount) run_hook mount_sockets "$@" ;;
  check-mounts) check_mounts ;;
esac
