#!/bin/bash
# Runs a real stack on the disposable host, as an ordinary user, from the packed tarball.
set -euo pipefail

host=$(dirname "$(realpath "${BASH_SOURCE[0]}")")/../test/host/host.sh
# An instance of its own, since booting one replaces any other of that name.
export SOCKET_GEN_HOST=demo-$$

step() { printf '\n%s\n' "$*"; }
indent() { sed 's/^/    /'; }
fail() { echo "The demo failed: $*" >&2; exit 1; }

inside() { "$host" run bash -ec "$1" </dev/null; }

show() {
  echo "\$ $1" | indent
  inside "$1" 2>&1 | indent || fail "$1"
}

# Usage: expect COMMAND OUTPUT. Tries for up to a minute, since the watcher acts in the background.
expect() {
  local output deadline=$((SECONDS + 60))
  until output=$(inside "$1" 2>&1) && [[ $output == "$2" ]]; do
    ((SECONDS < deadline)) || fail "\"$1\" printed \"$output\", not \"$2\"."
    sleep 0.2
  done
  printf '$ %s\n%s\n' "$1" "${output:-(nothing)}" | indent
}

expect_status() { expect "curl -so /dev/null -w '%{http_code}' http://$1:8080/" "$2"; }
expect_body() { expect "curl -s http://$1:8080/" "$2"; }

# Usage: serve NAME ADDRESS. Starts a server that is no part of the stack, and comes back after a reboot.
serve() {
  "$host" run bash -ec 'mkdir -p .config/systemd/user; cat >".config/systemd/user/$0.service"' "$1" <<END
[Service]
ExecStart=node -e "http.createServer((_, r) => r.end('Hello from $1')).listen($2); process.on('SIGTERM', () => process.exit())"
[Install]
WantedBy=default.target
END
  show "systemctl --user --quiet enable --now $1.service"
}

sockets=/run/user/1000/socket-gen/demo/sockets

step '1. Boot a Debian 13 host, and install the packed tarball. The first run builds the host, which takes minutes.'
"$host" create
trap '"$host" remove' EXIT
"$host" boot
"$host" install

step '2. Scaffold a stack, let it watch one more directory, and bring it up.'
show 'socket-gen init demo'
show "echo 'discovery: { paths: [hosts], trusted: [legacy.localhost] }' >>demo/socket-gen.yml"
show 'cd demo && mkdir hosts && socket-gen up'
expect_status hello.localhost 200

step '3. No container has a network, not even the proxy.'
for container in demo-hello demo-proxy; do
  expect "podman exec $container ls /sys/class/net" lo
done

step '4. A socket made by hand is routed, and then unrouted.'
expect_status manual.localhost 404
show "mkdir $sockets/manual.localhost"
serve manual "'$sockets/manual.localhost/http.sock'"
expect_body manual.localhost 'Hello from manual'
show "systemctl --user --quiet disable --now manual.service && rm -r $sockets/manual.localhost"
expect_status manual.localhost 404

step '5. A TCP server is reached through a bridge, which the watcher configures by drop-in.'
serve legacy "3000, '127.0.0.1'"
show 'mkdir demo/hosts/legacy.localhost && echo 127.0.0.1:3000 >demo/hosts/legacy.localhost/host'
expect_body legacy.localhost 'Hello from legacy'
show 'tail -n 2 /run/user/1000/systemd/user/demo-tcp@*.d/*.conf'

step '6. Reboot the host. It all comes back.'
"$host" reboot
expect_status hello.localhost 200
expect_body legacy.localhost 'Hello from legacy'

step '7. Take the stack down. Nothing is left.'
show 'cd demo && socket-gen down'
expect 'podman ps --all --quiet' ''
expect "systemctl --user list-units --all --no-legend 'demo-*'" ''
expect "find .config .local/state /run/user/1000/{systemd/user,socket-gen} -name 'demo-*' -o -name demo" ''

step 'Done. Removing the host.'
