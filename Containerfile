# nginx and the watcher in one image, for use with no quadlet:
#
#   podman build -t socket-gen .
#   podman run -p 8080:8080 --userns keep-id:uid=101,gid=101 -v ./sockets:/sockets socket-gen

ARG NODE_IMAGE=docker.io/library/node:22-alpine
ARG NGINX_IMAGE=docker.io/library/nginx:stable-alpine

FROM ${NODE_IMAGE} AS build
WORKDIR /build
COPY package.json package-lock.json ./
RUN npm ci --ignore-scripts
COPY . .
RUN npm run build && npm prune --omit=dev --ignore-scripts && \
    mkdir /socket-gen && mv package.json LICENSE bin bundle oclif.manifest.json templates node_modules /socket-gen/

FROM ${NGINX_IMAGE}
# The base must be Alpine, or have Node 20.19 or later already.
RUN command -v node || apk add --no-cache nodejs
COPY --from=build /socket-gen /opt/socket-gen
RUN mkdir -p /sockets /usr/local/bin && ln -s /opt/socket-gen/bin/run.js /usr/local/bin/socket-gen

# Only /tmp is written to, so any user and a read-only root will do.
USER 101:101
ENV SOCKETGEN_RUN_DIR=/tmp
EXPOSE 8080
STOPSIGNAL SIGQUIT
ENTRYPOINT ["socket-gen", "--template", "builtin:nginx", "--output", "/tmp/nginx.conf", \
    "--override-dir", "/tmp/overrides", \
    "--command", "nginx -e stderr -c /tmp/nginx.conf -s reload", \
    "--launch", "nginx -e stderr -c /tmp/nginx.conf -g 'daemon off;'"]
CMD ["/sockets"]
