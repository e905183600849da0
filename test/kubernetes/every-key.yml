# Sets the keys of the stack file, each to something other than its default.
name: home
subnet: 172.30.8.0/24
settle_time: 7s
wait: false
auto_update: daily
backup: { schedule: daily, to: backups, keep: 3, binds: true }
on_failure: [notify]
resources: &limits { memory: 512M, cpus: 0.5, pids: 100, io_weight: 50 }
discovery: { paths: [hosts], trusted: ['*'] }
volumes: { kept: { external: true }, named: { name: other } }
secrets: { token: { file: token.txt, name: the-token }, theirs: { external: true } }
proxy:
  image: docker.io/library/nginx
  http: [{ listen: 8081, proxy_protocol: true }]
  https: [{ listen: 8443, proxy_protocol: true }]
  https_port: 443
  default_host: web.test
  trusted_proxies: [10.0.0.1]
  access_log: false
  metrics: 9100
  error_pages: { not_found: page.html, unavailable: page.html }
  stop_grace_period: 3s
  nginx: gzip on;
  tls: internal
  certs: certs
  acme: { email: a@example.com }
  resources: *limits
  systemd: { service: { Nice: 1 } }
  quadlet: { Timezone: UTC }
services:
  web:
    image: docker.io/library/web
    port: [80, 81]
    replicas: 2
    settle_time: 9s
    wait: true
    start_timeout: 1m
    links: [{ service: db, alias: sql }, { service: cache, mount: /run/cache }, other/api]
    egress: [internet, 'smtp.example.com:587']
    shared_with: [other]
    command: [serve]
    entrypoint: [init]
    environment: { A: b }
    env_file: [{ path: web.env }, { path: missing.env, required: false }]
    tmpfs: [/scratch]
    secrets:
      - { source: token, target: /etc/token, uid: 5, mode: '0440' }
      - { source: token, target: again, gid: 5 }
      - { source: theirs, type: env }
    user: '1000:1000'
    group_add: ['44']
    working_dir: /srv
    hostname: front
    depends_on: { db: { condition: service_healthy } }
    restart: on-failure
    stop_signal: SIGINT
    stop_grace_period: 20s
    init: true
    read_only: true
    cap_add: [NET_ADMIN]
    new_privileges: true
    privileged: true
    engine: true
    cap_drop: [CHOWN]
    devices: [/dev/fuse]
    labels: { team: a }
    sysctls: { net.ipv4.tcp_syncookies: 1 }
    ulimits: { nofile: { soft: 1, hard: 2 } }
    shm_size: 128M
    resources: *limits
    local_clients: true
    auto_update: false
    owner: 1000
    systemd: { service: { Nice: 1 } }
    quadlet: { Timezone: UTC }
    routes:
      - { host: web.test, port: 81, path: /a, strip_path: true, headers: { X-A: b }, tls: acme, hsts: true }
      - { host: grpc.test, protocol: grpc, https_redirect: false, max_body_size: 1M, rate_limit: 1/s, compress: true }
      - { host: old.test, redirect: web.test, timeouts: { read: 1s }, error_page: page.html }
      - { host: php.test, protocol: fastcgi, root: /srv, index: app.php, static: ./public }
      - { host: a.test, basic_auth: htpasswd, allow: 10.0.0.0/8, deny: 10.0.0.1, forward_auth: db, nginx: gzip off; }
      - { host: b.test, client_ca: ca.pem }
  db:
    container_name: the-db
    networks: { common: { aliases: [sql], address: 172.30.8.9 } }
    dns: 10.0.0.53
    dns_search: example.com
    dns_opt: rotate
    build: ./db
    pull_policy: missing
    platform: linux/amd64
    port: 5432
    publish: ['15432:5432', { port: 5433, proxy_protocol: v2 }]
    userns_mode: keep-id
    backup: { command: [dump] }
    healthcheck: { test: [CMD, ready], interval: 5s, timeout: 2s, retries: 4, start_period: 1h, restart_after: 1m }
    volumes:
      - kept:/kept
      - named:/named
      - { source: data, target: /data, read_only: true, volume: { subpath: part, nocopy: true } }
      - { source: ./app.conf, target: /etc/app.conf, bind: { selinux: Z, propagation: rslave } }
      - { type: tmpfs, target: /fast, tmpfs: { size: 1M, mode: '1777' } }
  cache:
    image: docker.io/library/cache
    socket: /run/cache/s
    routes: [cache.test]
    idle: 1m
    keep_awake: [busy]
    monitor_paths: [/health]
    healthcheck: { test: [CMD, ready], disable: true }
  exporter: { image: docker.io/library/exporter, network: 'service:db' }
  migrate: { image: docker.io/library/web, start: once }
  cleanup: { image: docker.io/library/web, schedule: 0 3 * * * }
