import { setTimeout as sleep } from 'node:timers/promises'
import { ReplyError } from '../server/errors'

export const clusterDown = (reason: string): ReplyError => new ReplyError(`CLUSTERDOWN ${reason}`)

export const noReplicas = (): ReplyError =>
  new ReplyError('NOREPLICAS Not enough good replicas to write.')

export const outOfMemory = (region: number): ReplyError =>
  new ReplyError(
    `OOM The volatile region ${region} is full. Delete some of its keys, or give the nodes more --memory.`,
  )

/** Clients send a command again after the codes that they know, which would run it twice. */
export const uncertain = (reason: string): ReplyError =>
  new ReplyError(`UNCERTAIN The command may or may not take effect: ${reason}`)

const PAUSE_MS = 10
let pause: Promise<void> | undefined

/** For commands that should be routed again in a moment. They all share one timer. */
export function shortly(): Promise<void> {
  return (pause ??= sleep(PAUSE_MS).then(() => (pause = undefined)))
}
