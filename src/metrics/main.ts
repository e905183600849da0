// The process behind `proxy.metrics`. Only its unit starts it.
import { createServer } from 'node:http'
import { messageOf, UserError } from '../errors.js'
import { readPlan } from '../installed/plans.js'
import { createLog, warnOnce } from '../system/log.js'
import { activatedFds } from '../system/process/activation.js'
import { followRequests } from './follow.js'
import { CONTENT_TYPE } from './format.js'
import { Requests } from './requests.js'
import { scrape } from './scrape.js'

export function serveMetrics(planFile: string): void {
  const [fd] = activatedFds()
  if (fd === undefined)
    throw new UserError('Metrics are served by a unit. Set "proxy.metrics", and run "socket-gen up".')
  const log = createLog()
  const report = warnOnce(log)
  const requests = new Requests()
  const readNew = followRequests(readPlan(planFile).layout, (line) => requests.count(line))
  const catchUp = () =>
    readNew().then(
      () => report([]),
      (error) => report([`Requests cannot be counted: ${messageOf(error)}`]),
    )
  setInterval(() => void catchUp(), 1000)

  // Scrapes that overlap share one answer, so that a flood of them starts one systemctl at a time.
  let answer: Promise<string> | undefined
  const current = () =>
    (answer ??= catchUp()
      .then(() => scrape(readPlan(planFile), requests))
      .finally(() => (answer = undefined)))

  createServer((request, response) => {
    if (request.url?.split('?')[0] !== '/metrics') return void response.writeHead(404).end('See /metrics.\n')
    current().then(
      (text) => response.writeHead(200, { 'Content-Type': CONTENT_TYPE }).end(text),
      (error) => {
        log.error(messageOf(error))
        response.writeHead(500).end('The metrics could not be gathered. See "socket-gen logs proxy".\n')
      },
    )
  }).listen({ fd })
}
