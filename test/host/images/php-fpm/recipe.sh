# Like the public image, it serves /var/www/html on port 9000.
tag=docker.io/library/php:fpm
config+=('CMD ["php-fpm", "--nodaemonize", "--fpm-config", "/etc/php-fpm.conf"]' 'EXPOSE 9000' 'STOPSIGNAL SIGQUIT')

add_programs /usr/sbin/php-fpm?.*
mv usr/sbin/php-fpm?.* usr/sbin/php-fpm
# Debian's PHP has no time zones of its own.
add_files /usr/share/zoneinfo
add_user www-data 33 /var/www
