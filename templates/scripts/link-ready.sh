# Returns once a link listens, which systemd-socket-activate has no way to announce.
. "${0%/*}/common.sh"
while [ -d "/proc/${MAINPID:-gone}" ]; do
  socket=$(readlink "/proc/$MAINPID/fd/3") || :
  case $socket in
    socket:*)
      inode=${socket#*[}
      if grep -qsE " 0A .* ${inode%]} " "/proc/$MAINPID/net/tcp" "/proc/$MAINPID/net/tcp6"; then exit 0; fi
      ;;
  esac
  sleep 0.005
done
