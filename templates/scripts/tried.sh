# tried.sh DIR SCOPE_FLAG UNIT
# `up` allows a job one try, which only a failure of the installed version spends. After a boot nobody is watching,
# so it is tried for as long as something needs it.
. "${0%/*}/common.sh"
[ -e "$1/one-try" ] && [ "${SERVICE_RESULT:-success}" != success ] || exit 0
holds_version "${1##*/}" "$1/pid.version" || exit 0
was_asked_to_stop "$2" "$3" || mv "$1/one-try" "$1/held"
