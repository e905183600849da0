// A route whose file server is asked before its service.
import { locationAfterFiles, type Route } from '../stack/plans/route.js'
import { type Location, upstreamOf } from './location.js'

/** The file server hands back what it has no file for, by naming a copy of the location that does not ask it. */
export function withFiles({ files, path }: Route, locations: Location[]): Location[] {
  if (!files) return locations
  return locations.flatMap((location) => {
    const { matches, gate, strip, pass } = location
    if (!pass || !matches.includes(path === '/' ? path : `"${path}/"`)) return location
    return [
      { ...location, files: { upstream: upstreamOf(files, 'http'), hides: pass.family !== 'proxy' } },
      {
        ...location,
        matches: [locationAfterFiles(path)],
        gate: gate && { ...gate, uri: `${gate.uri}-after-files` },
        // The prefix is gone by now.
        strip: strip && { ...strip, pattern: '' },
      },
    ]
  })
}
