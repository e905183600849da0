# Behaves like the public image: starts as root, takes over its data, and files that data under its host name.
tag=docker.io/library/rabbitmq:latest
config+=(
  'ENTRYPOINT ["docker-entrypoint.sh"]' 'CMD ["rabbitmq-server"]' 'EXPOSE '{4369,5671,5672,15691,15692,25672}
  'ENV HOME=/var/lib/rabbitmq' 'ENV LANG=C.UTF-8' 'VOLUME /var/lib/rabbitmq'
  'ENV PATH=/usr/lib/rabbitmq/bin:/usr/local/bin:/usr/sbin:/usr/bin:/sbin:/bin'
)

add_files /usr/lib/{erlang,rabbitmq,locale/C.utf8}
add_programs /usr/lib/erlang/erts-*/bin/{beam.smp,epmd,inet_gethost} /usr/lib/erlang/lib/crypto-*/priv/lib/crypto.so \
  /usr/bin/setpriv
ln -s /usr/lib/erlang/bin/{erl,escript,epmd} usr/bin/
add_user rabbitmq 999 /var/lib/rabbitmq
install -d -o 999 -g 999 -m 1777 var/{lib,log}/rabbitmq
chown -R 999:999 etc/rabbitmq
