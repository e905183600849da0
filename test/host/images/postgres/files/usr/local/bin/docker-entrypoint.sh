#!/bin/sh
set -e

case $1 in -*) set -- postgres "$@" ;; esac
[ "$1" = postgres ] || exec "$@"

mkdir -p "$PGDATA" /run/postgresql
if [ "$(id -u)" = 0 ]; then
  chown -R postgres:postgres "$PGDATA" /run/postgresql
  # By path, or busybox's shell would run its own setpriv, which cannot change user.
  exec /usr/bin/setpriv --reuid=postgres --regid=postgres --clear-groups "$0" "$@"
fi

initialise() {
  user=${POSTGRES_USER:-postgres}
  database=${POSTGRES_DB:-$user}
  method=${POSTGRES_HOST_AUTH_METHOD:-scram-sha-256}
  password=$POSTGRES_PASSWORD
  [ -z "$POSTGRES_PASSWORD_FILE" ] || password=$(cat "$POSTGRES_PASSWORD_FILE")
  if [ -z "$password" ] && [ "$method" != trust ]; then
    echo 'The database is new and has no password. Set POSTGRES_PASSWORD.' >&2
    exit 1
  fi

  printf '%s\n' "$password" | initdb --no-sync --auth=trust --username="$user" ${password:+--pwfile=/dev/stdin}
  echo "host all all all $method" >>"$PGDATA/pg_hba.conf"
  printf '%s\n' "listen_addresses = '*'" 'jit = off' >>"$PGDATA/postgresql.conf"
  [ "$database" = postgres ] || echo "CREATE DATABASE \"$database\"" | postgres --single postgres >/dev/null
}

chmod 700 "$PGDATA"
[ -s "$PGDATA/PG_VERSION" ] || initialise
exec "$@"
