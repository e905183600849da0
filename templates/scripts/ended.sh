# ended.sh PID_FILE [AWAKE_FILE]
# Clears up after a container, and keeps its last failure for `status`.
. "${0%/*}/common.sh"
dir=${1%/*}
[ ! -e "$state_dir/files/on-failure" ] || [ -n "${SCHEDULED:-}" ] || sh "${0%/*}/crashed.sh" "${dir##*/}" "$1" || :
rm -f "$1.steady" "$1.stopping" "$1" "$1.ready" "$1.joined" "$1.version" "$1.unhealthy" "$1".out*
case ${SERVICE_RESULT:-success} in
  success | exec-condition) rm -f ${2:+"$2"} ;;
  *)
    [ ! -d "${1%/*}" ] || echo "${EXIT_STATUS:-$SERVICE_RESULT}" >"$1.exit"
    # It is not asleep, so a monitor must not be told that all is well.
    [ $# -lt 2 ] || : >"$2"
    ;;
esac
