import { writeFileSync } from 'node:fs'
import { stringify } from 'yaml'
import { canonical } from '../../compose/canonical.js'
import { dict, list, str, unique } from '../../compose/model.js'
import { warnOf } from '../style.js'
import { type Handler, print, projectWith, withDependencies } from './project.js'

export const handlers: Record<string, Handler> = {
  async config({ selection, args, flags }) {
    const { project, named } = projectWith(selection, args)
    warnOf(
      unique(
        project.notes.flatMap(({ item, rank, message }) => (rank === 'guess' && item ? `${item}: ${message}` : [])),
      ),
    )
    // Only a conversion finds every mistake.
    if (flags.on('quiet'))
      return void (await (await import('../../compose/load.js')).loadCompose({ ...selection, services: args }))
    const services = withDependencies(project.services, named)
    const whole = () => canonical(project, services)
    const lists = {
      services: () => services,
      volumes: () => Object.keys(dict(whole().volumes)),
      networks: () => Object.keys(dict(whole().networks)),
      images: () => services.map((name) => str(project.all[name]?.image) || `${project.name}-${name}`),
      profiles: () => unique(Object.values(project.all).flatMap(({ profiles }) => list(profiles).map(str))).sort(),
      environment: () => [...project.variables].map((pair) => pair.join('=')).sort(),
    }
    const [, listed] = Object.entries(lists).find(([name]) => flags.on(name)) ?? []
    if (listed) return print(...listed())
    const options = { aliasDuplicateObjects: false, lineWidth: 0, version: '1.1' } as const
    const text = flags.text('format') === 'json' ? `${JSON.stringify(whole(), null, 2)}\n` : stringify(whole(), options)
    // So that the result can be read as a Compose file again.
    const escaped = text.replaceAll('$', () => '$$')
    const file = flags.text('output')
    // It holds the values of .env.
    if (file) writeFileSync(file, escaped, { mode: 0o600 })
    else process.stdout.write(escaped)
  },
}
