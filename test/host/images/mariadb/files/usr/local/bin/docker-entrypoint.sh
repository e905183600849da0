#!/bin/sh
set -e

case $1 in -*) set -- mariadbd "$@" ;; esac
[ "$1" = mariadbd ] || exec "$@"

mkdir -p /run/mysqld
if [ "$(id -u)" = 0 ]; then
  chown -R mysql:mysql /var/lib/mysql /run/mysqld
  # By path, or busybox's shell would run its own setpriv, which cannot change user.
  exec /usr/bin/setpriv --reuid=mysql --regid=mysql --clear-groups "$0" "$@"
fi
[ ! -d /var/lib/mysql/mysql ] || exec "$@"

# Prints MARIADB_NAME or MYSQL_NAME, or the file that either names with _FILE, escaped for an SQL string.
setting() {
  for name in "MARIADB_$1" "MYSQL_$1"; do
    if printenv "$name"; then break; fi
    if file=$(printenv "${name}_FILE"); then cat "$file" && break; fi
  done | sed "s/[\\\\']/&&/g"
}
printenv() { eval "[ -n \"\$$1\" ] && printf '%s\n' \"\$$1\""; }

root_password=$(setting ROOT_PASSWORD)
[ -z "$(setting RANDOM_ROOT_PASSWORD)" ] || root_password=$(head -c 24 /dev/urandom | base64)
if [ -z "$root_password$MARIADB_ALLOW_EMPTY_ROOT_PASSWORD$MYSQL_ALLOW_EMPTY_PASSWORD" ]; then
  echo 'The database is new and has no password. Set MARIADB_ROOT_PASSWORD.' >&2
  exit 1
fi
database=$(setting DATABASE)
user=$(setting USER)

mariadb-install-db --auth-root-authentication-method=normal --skip-test-db --skip-name-resolve >/dev/null
{
  echo 'FLUSH PRIVILEGES;'
  echo "DROP USER IF EXISTS root@'127.0.0.1', root@'::1';"
  echo "ALTER USER root@localhost IDENTIFIED BY '$root_password';"
  echo "GRANT ALL ON *.* TO root@'%' IDENTIFIED BY '$root_password' WITH GRANT OPTION;"
  [ -z "$database" ] || echo "CREATE DATABASE \`$database\`;"
  [ -z "$user" ] || echo "CREATE USER '$user'@'%' IDENTIFIED BY '$(setting PASSWORD)';"
  [ -z "$user" ] || [ -z "$database" ] || echo "GRANT ALL ON \`$database\`.* TO '$user'@'%';"
} | mariadbd --bootstrap
exec "$@"
