# mount-sockets.sh DIR...
# A hook of the proxy: mounts each directory in it so that no symlink is followed, an option that podman refuses.
# A directory that is missing is skipped; the watcher restarts the proxy when it appears.
. "${0%/*}/common.sh"
read_hook_state
root=$(sed -n 's/.*"root": *{ *"path": *"\([^"]*\)".*/\1/p' "$bundle/config.json")
[ -d "$root" ] || fail "cannot find the proxy's root in $bundle/config.json."

inside() { nsenter --target "$pid" --mount "$@"; }

for dir; do
  [ -d "$dir" ] || continue
  # A symlink on the way, such as /var/run, has to be resolved as the container will see it.
  place=$root
  rest=${dir#/}/
  while [ -n "$rest" ]; do
    place=$place/${rest%%/*}
    rest=${rest#*/}
    if link=$(readlink "/proc/$pid/root$place"); then
      case $link in /*) place=$root$link ;; *) place=${place%/*}/$link ;; esac
    fi
  done
  inside mount --bind -o ro,nosymfollow,nosuid,nodev,noexec "$dir" "$place"
done
