const host = (name, fields) => ({ SocketPath: '', Name: '', Overrides: [], Config: { host: name }, ...fields })

export const plainData = {
  ListenAddrs: ['0.0.0.0:80', '[::]:443', '/run/é.sock'],
  SocketActivated: true,
  // The last two keys sort one way as UTF-8 and the other way as UTF-16.
  Env: { PORT: '8080', EMPTY: '', b: 'x<y>&"z"', été: 'naïve ✓', '😀': 'astral', ｚ: 'wide' },
  Hosts: {
    'web.test': host('web.test', { SocketPath: '/s/web.test/a.sock', Overrides: ['/o/web.conf', '/o/web.inc'] }),
    api: host('api', { Name: 'localhost:81', Config: { host: 'api', mode: 'fast' } }),
    Zed: host('Zed'),
  },
}

const mapOf = (object) => new Map(Object.entries(object))

export const data = {
  ...plainData,
  Env: mapOf(plainData.Env),
  Hosts: new Map(
    Object.entries(plainData.Hosts).map(([name, host]) => [name, { ...host, Config: mapOf(host.Config) }]),
  ),
  fileExists: (path) => path === '/etc/présent',
}
