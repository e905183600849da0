# require.sh SCOPE_FLAG UNIT
# Fails unless a unit is active, which one with a health check is only after passing it.
. "${0%/*}/common.sh"
systemctl "$1" is-active --quiet "$2" || fail "this service depends on $2, which is not healthy."
