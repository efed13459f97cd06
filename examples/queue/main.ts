/** Four workers drain a queue, although a fifth has died and one job can never succeed. */
import { setTimeout as sleep } from 'node:timers/promises'
import { open } from 'varve'
import { temporaryDirectory } from '../temporary'
import { Queue } from './queue'

const sent = new Set<string>()

async function send(address: string): Promise<void> {
  await sleep(1)
  if (!address.includes('@')) throw new Error('That is no address.')
  sent.add(address)
}

async function work(queue: Queue): Promise<void> {
  while ((await queue.size()) > 0) {
    const job = queue.take()
    if (!job) {
      await sleep(10)
      continue
    }
    await send(job.payload).then(
      () => queue.finish(job),
      () => queue.retry(job, 20),
    )
  }
}

async function main(): Promise<void> {
  await using db = await open(temporaryDirectory())
  const queue = await Queue.in(db, { leaseMs: 200, maxAttempts: 3 })
  for (let number = 0; number < 100; number++) await queue.add(`user${number}@example.com`)
  await queue.add('nobody')

  console.log(`A worker took the job for ${queue.take()?.payload} and died.`)
  await Promise.all(Array.from({ length: 4 }, () => work(queue)))
  console.log(`Sent to ${sent.size} addresses.`)
  console.log(`Given up: ${queue.failed.values().toArray().join(', ')}`)
}

void main()
