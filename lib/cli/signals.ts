const SIGNALS = ['SIGINT', 'SIGTERM', 'SIGHUP'] as const

/** A Ctrl-C under `npx` arrives twice: from the terminal, and passed on. */
const ECHO_MS = 1000

/** Ends the process as the signal would have, had nothing listened for it. */
export function endBy(name: NodeJS.Signals): void {
  process.removeAllListeners(name)
  process.kill(process.pid, name)
}

/**
 * From now on, a signal that would end the process aborts the result instead, with its name as the
 * reason. One that follows it, and is no echo, calls `onRepeat`.
 */
export function interruption(onRepeat = endBy): AbortSignal {
  const controller = new AbortController()
  let firstAt: number | undefined
  function interrupt(name: NodeJS.Signals): void {
    firstAt ??= performance.now()
    controller.abort(name)
    if (performance.now() - firstAt > ECHO_MS) onRepeat(name)
  }
  for (const name of SIGNALS) process.on(name, interrupt)
  return controller.signal
}
