// The measuring process: takes one job from its parent and replies with the outcome.
import { runHere, type Job, type Reply } from './jobs.js'

async function answer(job: Job): Promise<Reply> {
  try {
    return { outcome: await runHere(job) }
  } catch (error) {
    console.error(error)
    return { error: error instanceof Error ? error.message : String(error) }
  }
}

process.once('message', (job: Job) => {
  void answer(job).then((reply) => process.send?.(reply, () => process.exit(0)))
})
