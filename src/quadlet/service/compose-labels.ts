// The labels by which Compose knows a project's containers. Apps and their installers look for them.
import { dirname } from 'node:path'
import type { Service, Stack } from '../../stack/model.js'
import type { Directive } from '../text/unit.js'

const PREFIX = 'com.docker.compose.'

export const ONE_OFF_LABEL = `${PREFIX}oneoff`

/** These say where the project's files are. As under Compose, a change to them restarts nothing. */
export const PLACE_LABEL = /^com\.docker\.compose\.project\.(working_dir|config_files)=/

export function composeLabels({ conversion, file }: Stack, { group, replica }: Service): Directive[] {
  if (!conversion || !Object.hasOwn(conversion.services, group)) return []
  const labels = {
    project: conversion.project,
    service: conversion.services[group],
    'container-number': replica,
    oneoff: 'False',
    'project.working_dir': dirname(file),
    'project.config_files': (conversion.files ?? [file]).join(','),
  }
  return Object.entries(labels).map(([key, value]) => ['Label', [`${PREFIX}${key}=${value}`]])
}
