# ran.sh NAME SCOPE_FLAG UNIT [once]
# Notes how a run on a timer ended, and reports a failure. With "once", failures in a row are retries of the first.
. "${0%/*}/common.sh"
name=$1 scope=$2 unit=$3
shift 3
if [ "${SERVICE_RESULT:-success}" = success ]; then
  result=ok
  forgive "$name"
elif was_asked_to_stop "$scope" "$unit"; then
  result=stopped
else
  result=${EXIT_STATUS:-$SERVICE_RESULT}
  report_failure "$name" "$@"
fi
[ $# -eq 0 ] || exit 0
mkdir -p "$state_dir/results"
echo "$result $(date +%s)" >"$state_dir/results/$name"
