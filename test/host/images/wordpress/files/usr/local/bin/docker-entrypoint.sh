#!/bin/sh
set -e

case $1 in apache2* | php-fpm) ;; *) exec "$@" ;; esac

if [ ! -e index.php ]; then
  cp -rn /usr/src/wordpress/* /usr/src/wordpress/.htaccess .
  [ "$(id -u)" != 0 ] || chown -R www-data:www-data .
fi
if [ ! -s wp-config.php ] && env | grep -q ^WORDPRESS_; then
  sed "s/@SECRET@/$(head -c 64 /dev/urandom | sha256sum | cut -c1-64)/" wp-config-docker.php >wp-config.php
  [ "$(id -u)" != 0 ] || chown www-data:www-data wp-config.php
fi
exec "$@"
