# withdraw.sh PID_FILE SECONDS [AWAKE_FILE]
# The first step of a stop: new connections through the gateway wait for the next start from now on.
# Nothing says when a connection to a published port is between two requests, so those get a moment, and no more.
. "${0%/*}/common.sh"
dir=${1%/*}
# systemd runs this after a crash too, but then with no main process.
[ -z "${MAINPID:-}" ] || { : >"$1.stopping" && rm -f ${3:+"$3"}; }
rm -f "$1.ready"
{ read -r ports <"$state_dir/files/published/${dir##*/}"; } 2>/dev/null && find_container "$1" || exit 0
tries=$(($2 * 10))
while [ $((tries -= 1)) -ge 0 ] && grep -qsE "^ *[0-9]+: \w+:($ports) \w+:\w+ 0[18] " "/proc/$pid/net/tcp" "/proc/$pid/net/tcp6"; do
  sleep 0.1
done
