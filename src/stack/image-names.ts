// How Docker reads an image's name.

/** Whether it names no registry. */
export const isShortName = (image: string): boolean =>
  !/^([^/]*[.:][^/]*|localhost)\/|^(sha256:)?[\da-f]{64}$/.test(image)

/** Docker assumes its own registry; podman would ask, or refuse. */
export function qualify(image: string, built: boolean): string {
  const name = image.replace(/:$/, '')
  if (!isShortName(name)) return name
  return built ? `localhost/${name}` : `docker.io/${name.includes('/') ? '' : 'library/'}${name}`
}

export const withoutLatest = (image: string): string => image.replace(/:latest$/, '')

/** What a service's built image is called, if its entry does not say. */
export const builtImageName = (stack: string, service: string): string =>
  `localhost/${stack}/${service
    .toLowerCase()
    .replace(/[_.-]+/g, '-')
    .replace(/-$/, '')}`

const ARCHITECTURES: Record<string, string> = {
  x86_64: 'amd64',
  x64: 'amd64',
  aarch64: 'arm64',
  i386: '386',
  ia32: '386',
  ppc64: 'ppc64le',
}

/** Of a platform such as linux/arm64/v8. With none, this machine's. */
export function architectureOf(platform: string = process.arch): string {
  const [given = ''] = platform.replace(/^linux(\/|$)/, '').split('/')
  return given === '' ? architectureOf() : (ARCHITECTURES[given] ?? given)
}
