#!/bin/sh
set -e

case $1 in -* | *.conf) set -- redis-server "$@" ;; esac
[ "$1" = redis-server ] || exec "$@"

if [ "$(id -u)" = 0 ]; then
  chown -R redis:redis .
  # By path, or busybox's shell would run its own setpriv, which cannot change user.
  exec /usr/bin/setpriv --reuid=redis --regid=redis --clear-groups "$0" "$@"
fi

# The public image is compiled with protected mode off. Later arguments win, and a config file has to come first.
shift
case $1 in
  '' | -*) exec redis-server --protected-mode no "$@" ;;
  *) grep -q '^protected-mode' "$1" || set -- "$@" --protected-mode no ;;
esac
exec redis-server "$@"
