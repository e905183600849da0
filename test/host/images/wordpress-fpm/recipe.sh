# Behaves like the public image: FastCGI on port 9000, and WordPress copied into /var/www/html on the first start.
tag=docker.io/library/wordpress:fpm
config+=('CMD ["php-fpm"]' 'EXPOSE 9000' 'STOPSIGNAL SIGQUIT')

source "$images/wordpress/common.sh"
add_programs /usr/sbin/php-fpm?.*
mv usr/sbin/php-fpm?.* usr/sbin/php-fpm
mv etc/php-fpm.conf etc/php/*/fpm/
