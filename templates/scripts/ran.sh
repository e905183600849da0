# ran.sh NAME [once]
# Notes how a run on a timer ended, and reports a failure. With "once", failures in a row are retries of the first.
. "${0%/*}/common.sh"
result=ok
[ "${SERVICE_RESULT:-success}" = success ] || result=${EXIT_STATUS:-$SERVICE_RESULT}
if [ "$result" = ok ]; then forgive "$1"; else report_failure "$@"; fi
[ $# -lt 2 ] || exit 0
mkdir -p "$state_dir/results"
echo "$result $(date +%s)" >"$state_dir/results/$1"
