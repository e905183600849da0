# Like the public image, it runs as nobody, keeps its data in /alertmanager, and listens for a cluster.
tag=docker.io/prom/alertmanager:latest
config+=(
  'ENTRYPOINT ["/bin/alertmanager"]' 'USER nobody' 'EXPOSE 9093' 'VOLUME /alertmanager' 'WORKDIR /alertmanager'
  'CMD ["--config.file=/etc/alertmanager/alertmanager.yml", "--storage.path=/alertmanager"]'
)

add_programs /usr/bin/prometheus-alertmanager
mv usr/bin/{prometheus-,}alertmanager
add_files /usr/share/prometheus/alertmanager /etc/ssl/certs/ca-certificates.crt
install -d -o 65534 -g 65534 -m 775 alertmanager
# For a command with no --storage.path, where Debian's build has a default of its own.
mkdir -p var/lib/prometheus
ln -s /alertmanager var/lib/prometheus/
