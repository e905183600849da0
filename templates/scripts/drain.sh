# drain.sh PROXY_PID_FILE PID_FILE SECONDS NAME [LINK [shared]]
# Removes LINK, so that new requests wait on the standby socket, and returns once the proxy has no connection left
# to the socket that was bound as NAME. With "shared", other containers may use that name, and only this one's count.
. "${0%/*}/common.sh"
pid_file=$2 limit=$3 name=$4 shared=${6:-}
# The process has gone by itself, and taken its connections along.
[ -n "${MAINPID:-}" ] || exit 0
[ $# -lt 5 ] || rm -f "$5"
find_container "$1" || exit 0
# The kernel lists both ends of a connection in the network namespace of the client.
table=/proc/$pid/net/unix

busy() {
  # With no container, no request is going to finish.
  find_container "$pid_file" || return
  inodes=
  while read -r _ _ _ _ _ _ inode path; do
    [ "$path" != "$name" ] || inodes="$inodes${inodes:+|}$inode"
  done <<END
$(grep -sF -- " $name" "$table")
END
  [ -n "$inodes" ] || return
  [ -n "$shared" ] || return 0
  find_podman
  $as_podman sh -c 'ls -l "$0"/[0-9]*/fd' "/proc/$pid/root/proc" 2>/dev/null | grep -qE "socket:\[($inodes)\]"
}

start_clock
# Twice in a row, since the table is not read in one piece, and a connection may not have been accepted yet.
while busy || { sleep 0.02 && busy; }; do
  within "$limit" || { echo "socket-gen: connections were still open after $limit s, and are cut." >&2 && break; }
  sleep 0.05
done
