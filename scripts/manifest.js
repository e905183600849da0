// Without a manifest, oclif loads every command to run any one of them.
import { Plugin } from '@oclif/core'
import { writeFileSync } from 'node:fs'
import { fileURLToPath } from 'node:url'

process.env.NODE_ENV = 'production'
const root = fileURLToPath(new URL('..', import.meta.url))
const plugin = new Plugin({ root, type: 'core', ignoreManifest: true, errorOnManifestCreate: true })
await plugin.load()
writeFileSync(`${root}/oclif.manifest.json`, JSON.stringify(plugin.manifest))
