# outlast.sh PID_FILE
. "${0%/*}/common.sh"
outlast_killed "$1"
