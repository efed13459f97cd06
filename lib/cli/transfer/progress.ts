import { countText } from '../amounts'

interface Progress {
  /** `share` runs from 0 to 1. */
  update(records: number, share: number): void
  stop(): void
}

export const NO_PROGRESS: Progress = { update: () => undefined, stop: () => undefined }

/** Fine enough for the estimate of the time left. */
const STEPS = 1_000_000

/** Draws on stderr if that is a terminal. Work of unknown size gets a count in place of a bar. */
export async function startProgress(isSizeKnown: boolean): Promise<Progress> {
  if (!process.stderr.isTTY) return NO_PROGRESS
  const { SingleBar } = await import('cli-progress')
  const bar = new SingleBar({
    format: isSizeKnown
      ? '[{bar}] {percentage}%  {records} records  {eta_formatted} left'
      : '{records} records  {duration_formatted}',
    barsize: 30,
    etaBuffer: 100,
    clearOnComplete: true,
    // Otherwise it turns the terminal's wrapping off, and a kill would leave it so.
    linewrap: true,
  })
  bar.start(STEPS, 0, { records: 0 })
  return {
    update: (records, share) =>
      bar.update(Math.min(share, 1) * STEPS, { records: countText(records) }),
    stop: () => bar.stop(),
  }
}
