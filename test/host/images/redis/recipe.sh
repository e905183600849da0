# Behaves like the public image: starts as root, takes over /data, and drops to its own user.
tag=docker.io/library/redis:latest
config+=('ENTRYPOINT ["docker-entrypoint.sh"]' 'CMD ["redis-server"]' 'EXPOSE 6379' 'VOLUME /data' 'WORKDIR /data')

add_programs /usr/bin/{redis-server,redis-cli,redis-benchmark,setpriv}
add_user redis 999 /data
install -d -o 999 -g 999 data
