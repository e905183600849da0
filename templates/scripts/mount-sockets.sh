# mount-sockets.sh NAME RECORD DIR...
# A hook of the proxy: mounts each directory in it so that no symlink is followed, an option that podman refuses.
# A directory that is missing is skipped; the watcher restarts the proxy when it appears.
# RECORD lists the mounts, for check-mounts.sh.
. "${0%/*}/common.sh"
name=$1 record=$2
shift 2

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
  done >"$record"
}

run_hook "$name" mount_sockets "$@"
