# Like the public image, it runs as nobody and keeps its data in /prometheus.
tag=docker.io/prom/prometheus:latest
config+=(
  'ENTRYPOINT ["/bin/prometheus"]' 'USER nobody' 'EXPOSE 9090' 'VOLUME /prometheus' 'WORKDIR /prometheus'
  'CMD ["--config.file=/etc/prometheus/prometheus.yml", "--storage.tsdb.path=/prometheus"]'
)

add_programs /usr/bin/prometheus
add_files /usr/share/prometheus/web /etc/ssl/certs/ca-certificates.crt
install -d -o 65534 -g 65534 -m 775 prometheus
# For a command with no --storage.tsdb.path, where Debian's build has a default of its own.
mkdir -p var/lib/prometheus
ln -s /prometheus var/lib/prometheus/metrics2
