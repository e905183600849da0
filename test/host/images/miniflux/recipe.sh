# Like the public image, it runs as nobody and takes its settings from variables such as DATABASE_URL.
tag=docker.io/miniflux/miniflux:latest
config+=('CMD ["/usr/bin/miniflux"]' 'USER 65534' 'EXPOSE 8080' 'ENV LISTEN_ADDR=0.0.0.0:8080')

add_programs /usr/bin/miniflux
add_files /etc/ssl/certs/ca-certificates.crt /usr/share/zoneinfo
