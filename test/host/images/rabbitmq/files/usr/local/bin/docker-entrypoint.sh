#!/bin/sh
set -e

case $1 in rabbitmq*) ;; *) exec "$@" ;; esac

if [ "$(id -u)" = 0 ]; then
  chown -R rabbitmq /var/lib/rabbitmq
  # By path, or busybox's shell would run its own setpriv, which cannot change user.
  exec /usr/bin/setpriv --reuid=rabbitmq --regid=rabbitmq --clear-groups "$@"
fi
exec "$@"
