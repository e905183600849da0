# route.sh offer|drain|drain-standby NAME
# Gives a socket to the proxy or to a caller, and takes it back.
. "${0%/*}/lib/base.sh"
shared=
load "$name"

# Makes $link a hard link to $socket, which may be the container's own. A symlink in its place is never followed.
offer() {
  as_podman= draft=$socket.offer
  if [ -z "$always" ]; then
    # A link that lies aside has been taken out for being unhealthy.
    find_container && [ ! -e "$pid_file.$name" ] || return 0
    # Two sockets may be offered at once.
    draft=$pid_file.offer$$
    find_podman
  fi
  rm -f "$draft"
  $as_podman ln -PT "$socket" "$draft"
  if [ -L "$draft" ] || [ ! -S "$draft" ]; then fail "${socket##*/} is not a socket."; fi
  $as_podman chmod a+rw "$draft"
  # SELinux keeps a container's socket to that container. podman relabels a lent one only when a caller starts.
  [ "$name$always" != "$service+lent" ] || [ ! -e /sys/fs/selinux/enforce ] || $as_podman chcon -l s0 "$draft" || :
  [ -d "${link%/*}" ] || install -d -m 0755 "${link%/*}"
  if [ "$draft" -ef "$link" ]; then rm "$draft"; else mv -fT "$draft" "$link"; fi
}

# Whether the proxy has a connection to the socket that was bound as $1. If that name is $shared, only ours count.
is_used() {
  # With no container, no request is going to finish.
  find_container || return
  inodes=
  while read -r _ _ _ _ _ _ inode path; do
    [ "$path" != "$1" ] || inodes="$inodes${inodes:+|}$inode"
  done <<END
$(grep -sF -- " $1" "$table")
END
  [ -n "$inodes" ] || return
  [ -n "$shared" ] || return 0
  find_podman
  $as_podman sh -c 'ls -l "$0"/[0-9]*/fd' "/proc/$pid/root/proc" 2>/dev/null | grep -qE "socket:\[($inodes)\]"
}

# Removes the link $2, so that new requests wait on the standby, and returns once the proxy is done with the socket $1.
drain() {
  # The process has gone by itself, and taken its connections along.
  [ -n "${MAINPID:-}" ] || return 0
  [ $# -lt 2 ] || rm -f "$2"
  find_container "$proxy_pid_file" || return 0
  # The kernel lists both ends of a connection in the network namespace of the client.
  table=/proc/$pid/net/unix
  start_clock
  # Twice in a row, since the table is not read in one piece, and a connection may not have been accepted yet.
  while is_used "$1" || { sleep 0.02 && is_used "$1"; }; do
    within "$grace" || { echo "socket-gen: connections were still open after $grace s, and are cut." >&2 && break; }
    sleep 0.05
  done
}

case $verb in
  offer) offer ;;
  drain) drain "$socket" "$link" ;;
  drain-standby) drain "$standby" ;;
esac
