# check-mounts.sh PID_FILE RECORD
# Fails the proxy's start if a mount that mount-sockets.sh made has lost its guard. A runtime works on after its hooks.
. "${0%/*}/common.sh"
# If nginx has ended, its own error is the one to see.
find_container "$1" && mounts=$(cat "/proc/$pid/mountinfo" 2>/dev/null) && [ -n "$mounts" ] || exit 0
[ -e "$2" ] || fail 'the proxy is stopped, since podman did not run its hook, and it would follow symlinks.'
while read -r id dir; do
  printf '%s\n' "$mounts" | require_nosymfollow "$id" "$dir"
done <"$2"
