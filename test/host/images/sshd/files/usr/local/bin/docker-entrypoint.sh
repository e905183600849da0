#!/bin/sh
set -e

[ "$1" = /usr/sbin/sshd ] || exec "$@"

mkdir -p /run/sshd
[ -s /etc/ssh/keys/host ] || ssh-keygen -q -t ed25519 -N '' -f /etc/ssh/keys/host
printf '%s\n' "$AUTHORIZED_KEYS" >/etc/ssh/keys/authorized
exec "$@"
