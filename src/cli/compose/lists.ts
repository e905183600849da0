// The commands that only look: `ps`, `ls`, `images`, `port` and `top`.
import { formatEndpoint } from '../../addresses.js'
import { unique } from '../../compose/model.js'
import { InputError, UserError } from '../../errors.js'
import { installedConversion } from '../../installed/history.js'
import { allStacks } from '../../installed/plans.js'
import { stored } from '../../installed/stored.js'
import { layoutOf } from '../../stack/paths/layout.js'
import { type Container, containersOf } from '../../status/containers.js'
import { ifPossible } from '../../system/if-possible.js'
import { podman } from '../../system/podman/cli.js'
import { describeImages } from '../../system/podman/containers.js'
import { age, columns, formatted } from './format.js'
import type { Given } from './parse.js'
import { containersFor, type Handler, notRunning, print, projectWith } from './project.js'

function filters(flags: Given, key: string): string[] {
  return flags.all('filter').map((filter) => {
    if (!filter.startsWith(`${key}=`)) throw new InputError(`--filter takes ${key}=VALUE, not "${filter}".`)
    return filter.slice(key.length + 1)
  })
}

const isUp = ({ state }: Container) => state === 'running' || state === 'restarting'

function statusOf({ state, health, exitCode, started, asleep }: Container): string {
  if (state === 'running') return `Up ${age(started)}${health && ` (${health.replace('starting', 'health: $&')})`}`
  if (state === 'created') return asleep ? 'Asleep' : 'Created'
  return `${state === 'exited' ? 'Exited' : 'Restarting'} (${exitCode})`
}

/** With the keys of Compose's own JSON and templates. */
function recordOf(container: Container, whole: boolean) {
  const { id, name, command, created, labels, mounts } = container
  const ports = isUp(container) ? container.ports : []
  return {
    Command: JSON.stringify(whole || command.length <= 20 ? command : `${command.slice(0, 19)}…`),
    CreatedAt: created ? new Date(created).toISOString().replace(/T(.{8}).*/, ' $1 +0000 UTC') : '',
    ExitCode: container.exitCode,
    Health: container.health,
    ID: whole ? id : id.slice(0, 12),
    Image: container.image,
    Labels: Object.entries(labels)
      .map((pair) => pair.join('='))
      .join(','),
    Mounts: mounts.join(','),
    Name: name,
    Names: name,
    Ports: ports
      .map(({ address, published, target, protocol }) => `${formatEndpoint(address, published)}->${target}/${protocol}`)
      .join(', '),
    Project: container.project,
    Publishers: ports.map(({ address, published, target, protocol }) => ({
      URL: address,
      TargetPort: target,
      PublishedPort: published,
      Protocol: protocol,
    })),
    RunningFor: created ? `${age(created)} ago` : '',
    Service: container.service,
    State: container.state,
    Status: statusOf(container),
  }
}

const PS_TABLE = 'table {{.Name}}\t{{.Image}}\t{{.Command}}\t{{.Service}}\t{{.RunningFor}}\t{{.Status}}\t{{.Ports}}'
const PS_KEYS =
  'Command CreatedAt ExitCode Health ID Image Labels Mounts Name Names Ports Project Publishers RunningFor Service State Status'

export const handlers: Record<string, Handler> = {
  async ps(context) {
    const { flags, args, selection } = context
    const states = [...flags.all('status'), ...filters(flags, 'status')]
    const { chosen } = await containersFor(context, args)
    const declared = flags.on('orphans', true) ? undefined : projectWith(selection, args).named
    const shown = chosen
      .filter((each) =>
        states.length > 0 ? states.includes(each.state) : flags.on('all') || (each.unit && isUp(each)),
      )
      .filter(({ service }) => declared?.includes(service) ?? true)
    if (flags.on('quiet')) return print(...shown.flatMap(({ id }) => id || []))
    if (flags.on('services')) return print(...unique(shown.map(({ service }) => service)))
    const records = shown.map((each) => recordOf(each, flags.on('no-trunc')))
    const format = flags.text('format') || 'table'
    if (format === 'json') return print(...records.map((record) => JSON.stringify(record)))
    print(...formatted(format === 'table' ? PS_TABLE : format, records, PS_KEYS.split(' ')))
  },

  async ls({ flags }) {
    const patterns = filters(flags, 'name')
    const matches = (name: string) =>
      patterns.length === 0 || patterns.some((each) => ifPossible(() => new RegExp(each).test(name)))
    const rows = []
    for (const layout of allStacks(layoutOf('any'))) {
      const name = installedConversion(layout)?.project
      if (!name || !matches(name)) continue
      const states = (await containersOf(layout))
        .filter((each) => each.unit && (flags.on('all') || isUp(each)))
        .map(({ state }) => state)
      const counts = unique(states)
        .sort()
        .map((state) => `${state}(${states.filter((each) => each === state).length})`)
      if (counts.length > 0)
        rows.push({
          Name: name,
          Status: counts.join(', '),
          ConfigFiles: stored.installed.peek(layout)?.stackFile ?? '',
        })
    }
    if (flags.on('quiet')) print(...rows.map(({ Name }) => Name))
    else if (flags.text('format') === 'json') print(JSON.stringify(rows))
    else print(...columns([['NAME', 'STATUS', 'CONFIG FILES'], ...rows.map((row) => Object.values(row))]))
  },

  async images(context) {
    const { flags, args } = context
    const { chosen } = await containersFor(context, args)
    const images = await describeImages(chosen.map(({ imageId }) => imageId))
    const rows = chosen.flatMap(({ name, image, imageId }) => {
      const { Id, Size = 0 } = images.find((each) => each.Id === imageId) ?? {}
      const [, Repository = image, Tag = 'latest'] = /^(.*?)(?::([\w.-]+))?(?:@.*)?$/.exec(image) ?? []
      return Id ? { ID: `sha256:${Id}`, ContainerName: name, Repository, Tag, Size } : []
    })
    if (flags.on('quiet')) return print(...unique(rows.map(({ ID }) => ID.slice(7))))
    if (flags.text('format') === 'json') return print(JSON.stringify(rows))
    const cells = rows.map((row) => [
      row.ContainerName,
      row.Repository,
      row.Tag,
      row.ID.slice(7, 19),
      `${Number((row.Size / 1e6).toPrecision(3))}MB`,
    ])
    print(...columns([['CONTAINER', 'REPOSITORY', 'TAG', 'IMAGE ID', 'SIZE'], ...cells]))
  },

  async port(context) {
    const [service = '', port] = context.args
    const protocol = context.flags.text('protocol') ?? 'tcp'
    const container = (await containersFor(context, [service])).own.find((each) => isUp(each) || each.asleep)
    if (!container) throw notRunning(service, context.flags.number('index'))
    const found = container.ports.find((each) => String(each.target) === port && each.protocol === protocol)
    const published = container.ports.map((each) => `${each.target}/${each.protocol}`).join(', ') || 'none'
    if (!found) throw new UserError(`no port ${port}/${protocol} for ${service}. It publishes ${published}.`)
    print(formatEndpoint(found.address, found.published))
  },

  async top(context) {
    for (const { id, name } of (await containersFor(context, context.args)).chosen)
      if (id) print(name, await podman('top', id))
  },
}
