# Sets $address and $clients from what the hook left beside the pid file. With no hook, every client is local.
find_address() {
  { read -r address clients _ <"$pid_file.joined"; } 2>/dev/null || address=- clients=local
  [ "$address" != - ] || clients=local
}

# Sets $bound to where container $pid listens on port $1, if it does: any, own, loopback, any6 or loopback6.
find_listener() {
  listening=$(grep -hsE "$(printf ':%04X [0:]+ 0A ' "$1")" "/proc/$pid/net/tcp" "/proc/$pid/net/tcp6") || [ -n "$listening" ] || return
  # The kernel prints addresses as 32-bit words in the machine's own byte order.
  plain=none swapped=none
  if [ "$address" != - ]; then
    IFS=. read -r a b c d <<END
$address
END
    plain=$(printf %02X "$a" "$b" "$c" "$d") swapped=$(printf %02X "$d" "$c" "$b" "$a")
  fi
  z=00000000
  case $listening in
    *": $z:"* | *FFFF0000$z:* | *0000FFFF$z:*) bound=any ;;
    *"$plain:"* | *"$swapped:"*) bound=own ;;
    *": $z$z$z$z:"*) bound=any6 ;;
    *0100007F:* | *7F000001:*) bound=loopback ;;
    *": $z$z${z}01000000:"* | *": $z$z${z}00000001:"*) bound=loopback6 ;;
    *) return 1 ;;
  esac
}
