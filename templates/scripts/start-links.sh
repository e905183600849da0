# start-links.sh SCOPE_FLAG RUNTIME_DIR PID_FILE UNIT...
# A hook: podman waits for it after it makes the container's namespaces, and before it runs the workload.
. "${0%/*}/common.sh"
read_hook_state
scope=$1
export XDG_RUNTIME_DIR="$2"
# podman writes this file only later.
printf %s "$pid" >"$3"
shift 3
systemctl "$scope" restart -- "$@" || fail "a link did not start. See: systemctl $scope status $*"
