# crashed.sh NAME PID_FILE
# Reports that a service has failed, once for all the restarts that follow. After a steady minute it is a new failure.
. "${0%/*}/common.sh"
[ -e "$state_dir/files/on-failure" ] || exit 0
[ -z "$(find "$2.steady" -mmin +1 2>/dev/null)" ] || forgive "$1"
if [ "${SERVICE_RESULT:-success}" = success ] || [ -e "$2.stopping" ]; then
  forgive "$1"
elif [ "$SERVICE_RESULT" != exec-condition ]; then
  report_failure "$1" once
fi
