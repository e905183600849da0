#!/usr/bin/env node
// An old Node has to get as far as the message, so nothing is loaded before it.
const [major, minor] = process.versions.node.split('.').map(Number)

if (major > 20 || (major === 20 && minor >= 19)) {
  require('../bundle/start.cjs').start(process.argv.slice(2))
} else {
  console.error(`socket-gen needs Node 20.19 or later, and ${process.execPath} is ${process.versions.node}.
Install a current one from https://nodejs.org/en/download under /usr/local, and then install socket-gen again with its npm.`)
  process.exitCode = 1
}
