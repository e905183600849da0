# What the Apache and FPM images share. Debian links some of WordPress's files to other packages, so links are followed.
config+=('ENTRYPOINT ["docker-entrypoint.sh"]' 'VOLUME /var/www/html' 'WORKDIR /var/www/html')

mkdir -p usr/src
cp -rL /usr/share/wordpress usr/src/
rm usr/src/wordpress/{wp-config.php,.htaccess}
cp -r "$images/wordpress/files/usr" .

add_programs /usr/lib/php/2*/{mysqlnd,mysqli,ctype,iconv,tokenizer,opcache}.so
add_files /usr/share/zoneinfo /etc/ssl/certs/ca-certificates.crt
for server in /etc/php/*/{apache2,fpm}; do
  mkdir -p ".$server/conf.d"
  printf 'extension=%s\n' mysqlnd mysqli ctype iconv tokenizer >".$server/conf.d/extensions.ini"
  echo zend_extension=opcache >>".$server/conf.d/extensions.ini"
done
add_user www-data 33 /var/www
install -d -o 33 -g 33 -m 1777 var/www/html
