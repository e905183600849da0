# Behaves like the public image: Apache on port 80, and WordPress copied into /var/www/html on the first start.
tag=docker.io/library/wordpress:latest
config+=('CMD ["apache2-foreground"]' 'EXPOSE 80' 'STOPSIGNAL SIGWINCH')

source "$images/wordpress/common.sh"
modules=/usr/lib/apache2/modules
add_programs /usr/sbin/apache2 $modules/mod_{mpm_prefork,authz_core,authz_host,dir,mime,rewrite,status}.so $modules/libphp?.*.so
mv .$modules/libphp?.*.so .$modules/libphp.so
add_files /etc/mime.types
install -d -o 33 -g 33 -m 1777 run/apache2
