# dismiss.sh SCOPE_FLAG UNIT...
# Stops bridges that lead into a container that has gone. An update may have removed one, which is no failure.
. "${0%/*}/common.sh"
scope=$1
shift
systemctl "$scope" stop --no-block -- "$@" || :
