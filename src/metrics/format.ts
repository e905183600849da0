// Prometheus's text format.

export type Labels = Record<string, string>

export interface Sample {
  /** Such as `_bucket`. */
  suffix?: string
  labels: Labels
  value: number
}

export interface Family {
  name: string
  type: 'counter' | 'gauge' | 'histogram'
  help: string
  samples: Sample[]
}

export const CONTENT_TYPE = 'text/plain; version=0.0.4; charset=utf-8'

const label = ([name, value]: [string, string]) =>
  `${name}="${value.replace(/["\\]/g, '\\$&').replaceAll('\n', '\\n')}"`

export const format = (families: Family[]): string =>
  families
    .flatMap(({ name, type, help, samples }) => [
      `# HELP ${name} ${help}\n# TYPE ${name} ${type}\n`,
      ...samples.map(
        ({ suffix = '', labels, value }) =>
          `${name}${suffix}{${Object.entries(labels).map(label).join(',')}} ${value}\n`,
      ),
    ])
    .join('')
