# Behaves like the public image: starts as root, takes over its data, and runs initdb on the first start.
tag=docker.io/library/postgres:latest
config+=(
  'ENTRYPOINT ["docker-entrypoint.sh"]' 'CMD ["postgres"]' 'STOPSIGNAL SIGINT' 'EXPOSE 5432'
  'ENV PGDATA=/var/lib/postgresql/data' 'ENV LANG=C.UTF-8' 'VOLUME /var/lib/postgresql/data'
)

programs=(/usr/lib/postgresql/*/bin/{postgres,initdb,pg_ctl,pg_isready,psql,pg_dump,pg_dumpall,pg_restore})
add_programs "${programs[@]}" /usr/lib/postgresql/*/lib/{plpgsql,dict_snowball,hstore,pgcrypto}.so /usr/bin/{setpriv,locale}
add_files /usr/share/{postgresql,zoneinfo} /usr/lib/locale/C.utf8
ln -s "${programs[@]}" usr/local/bin/
add_user postgres 999 /var/lib/postgresql
install -d -o 999 -g 999 -m 1777 var/lib/postgresql{,/data} run/postgresql
