// An ACME CA and a name server of the tests' own, on the disposable host.
import { eventually, user } from './harness.js'

/** Both accounts read the certificates here. */
export const LAB = '/var/tmp/tls-lab'
export const DNS_API = 'http://127.0.0.1:8055'
export const ACME_ROOT = `${LAB}/acme-root.crt`
export const acme = { directory: 'https://127.0.0.1:14000/dir', ca: `${LAB}/pebble.crt`, email: 'admin@example.test' }

export const selfSigned = (stem, names, subject = 'test') =>
  `openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -days 2 -subj /CN=${subject} ` +
  `-addext 'subjectAltName=${names}' -keyout ${stem}.key -out ${stem}.crt 2>/dev/null`

/** `httpPort` is where it asks the proxy for a challenge's answer. */
export async function startPebble({ httpPort = 8080 } = {}) {
  const pebble = {
    listenAddress: '127.0.0.1:14000',
    managementListenAddress: '127.0.0.1:15000',
    certificate: 'pebble.crt',
    privateKey: 'pebble.key',
    httpPort,
    tlsPort: 8443,
  }
  await user.write(`${LAB}/pebble.json`, JSON.stringify({ pebble }))
  await user.sh(
    `${selfSigned('pebble', 'IP:127.0.0.1')}
    systemd-run --user --collect -u lab-dns pebble-challtestsrv -dns01 127.0.0.1:8053 -management 127.0.0.1:8055 \
      -defaultIPv6 '' -http01 '' -https01 '' -tlsalpn01 '' -doh ''
    systemd-run --user --collect -u lab-ca --same-dir -E PEBBLE_VA_NOSLEEP=1 -E PEBBLE_AUTHZREUSE=0 \
      -E PEBBLE_WFE_NONCEREJECT=0 pebble -config pebble.json -dnsserver 127.0.0.1:8053`,
    { cwd: LAB },
  )
  await eventually(() => user.sh(`curl -sf --cacert ${acme.ca} -o ${ACME_ROOT} https://127.0.0.1:15000/roots/0`))
}

export const stopPebble = () => user.sh(`systemctl --user stop lab-ca lab-dns; rm -rf ${LAB}`)
