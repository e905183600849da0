# Behaves like the public image: starts as root, takes over its data, and makes the database on the first start.
tag=docker.io/library/mariadb:latest
config+=('ENTRYPOINT ["docker-entrypoint.sh"]' 'CMD ["mariadbd"]' 'EXPOSE 3306' 'VOLUME /var/lib/mysql')

add_programs /usr/sbin/mariadbd /usr/bin/{mariadb,mariadb-admin,mariadb-dump,my_print_defaults,resolveip,setpriv}
add_files /usr/bin/mariadb-install-db /usr/share/mariadb
add_user mysql 999 /var/lib/mysql
mkdir -p etc/mysql/conf.d usr/lib/mysql/plugin
install -d -o 999 -g 999 -m 1777 var/lib/mysql run/mysqld
