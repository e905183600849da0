// What is known of common images, for when the image itself is not at hand.
export interface KnownImage {
  ports: number[]
  /** Directories whose content must outlive the container. */
  data?: string[]
  /** A store answers calls and makes none. Most do not speak HTTP. */
  store?: boolean
  http?: boolean
}

const store = (port: number, ...data: string[]): KnownImage => ({ ports: [port], data, store: true })
const webStore = (port: number, ...data: string[]): KnownImage => ({ ...store(port, ...data), http: true })
const server = (port: number, ...data: string[]): KnownImage => ({ ports: [port], data })

export const POSTGRES = /^(postgres|postgis|pgvector|timescaledb|pgvecto-rs|pgautoupgrade)$/
const REDIS = /^(redis|redismod|redis-stack-server|valkey|keydb|dragonfly)$/

const KNOWN: [RegExp, KnownImage][] = [
  [POSTGRES, store(5432, '/var/lib/postgresql/data')],
  [REDIS, store(6379, '/data')],
  [/(^|-)postgres(ql)?$/, store(5432)],
  [/^(mysql|mysql-server|mariadb|percona|percona-server)$/, store(3306, '/var/lib/mysql')],
  [/^(mongo|mongodb|mongodb-community-server)$/, store(27017, '/data/db')],
  [/^(mssql-server.*|azure-sql-edge)$/, store(1433, '/var/opt/mssql')],
  [/^memcached$/, store(11211)],
  [/^rabbitmq$/, store(5672, '/var/lib/rabbitmq')],
  [/^cassandra$/, store(9042, '/var/lib/cassandra')],
  [/^nats$/, store(4222)],
  [/^(cp-)?zookeeper$/, store(2181)],
  [/^eclipse-mosquitto$/, server(1883, '/mosquitto/data')],
  [/^(cp-)?kafka$/, server(9092)],
  [/^elasticsearch$/, webStore(9200, '/usr/share/elasticsearch/data')],
  [/^opensearch$/, webStore(9200, '/usr/share/opensearch/data')],
  [/^clickhouse-server$/, webStore(8123, '/var/lib/clickhouse')],
  [/^neo4j$/, webStore(7474, '/data')],
  [/^couchdb$/, webStore(5984, '/opt/couchdb/data')],
  [/^influxdb$/, webStore(8086, '/var/lib/influxdb2')],
  [/^meilisearch$/, webStore(7700, '/meili_data')],
  [/^qdrant$/, webStore(6333, '/qdrant/storage')],
  [/^minio$/, server(9000, '/data')],
  [/^prometheus$/, server(9090, '/prometheus')],
  [/^grafana(-oss)?$/, server(3000, '/var/lib/grafana')],
  [/^(gitea|forgejo)$/, server(3000)],
  [/^ghost$/, server(2368, '/var/lib/ghost/content')],
  [/^(wordpress|nextcloud)$/, server(80, '/var/www/html')],
  [/^(nginx|httpd|caddy|whoami|phpmyadmin|drupal|vaultwarden)$/, server(80)],
  [/^(adminer|tomcat|keycloak|nginx-unprivileged|cadvisor)$/, server(8080)],
  [/^(mailhog|mailpit)$/, { ports: [1025, 8025] }],
  [/^kibana$/, server(5601)],
  [/^loki$/, server(3100)],
  [/^node-exporter$/, server(9100)],
  [/^alertmanager$/, server(9093)],
  [/^ollama$/, server(11434)],
  [/^tika$/, server(9998)],
  [/^gotenberg$/, server(3000)],
]

/** `docker.io/library/redis:7` is `redis`, tagged `7`. */
export function partsOf(image: string): { base: string; tag: string } {
  const named = image
    .replace(/@.*/s, '')
    .replace(/\b(mssql|vaultwarden)\/server/, (_, maker: string) => (maker === 'mssql' ? 'mssql-server' : maker))
  const [base = '', tag = ''] = (named.split('/').at(-1) ?? '').split(':')
  return { base, tag }
}

export function knownImage(image: string): KnownImage | undefined {
  const { base, tag } = partsOf(image)
  const known = KNOWN.find(([pattern]) => pattern.test(base))?.[1]
  if (tag.includes('fpm')) return { ...known, ports: [9000] }
  // These makers keep their data elsewhere.
  return known && /(bitnami\w*|linuxserver)\//.test(image) ? { ...known, data: [] } : known
}

export { qualify } from '../stack/image-names.js'
