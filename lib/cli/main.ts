#!/usr/bin/env node
import { CommanderError } from 'commander'
import { messageOf, VarveError } from '../errors'
import { UsageError } from './errors'
import { OutputClosed } from './output'
import { makeProgram } from './program'
import { errorLine } from './text'

/** Says what went wrong, where that is still to do, and gives the exit status. */
function report(error: unknown): number {
  if (error instanceof CommanderError) return error.exitCode === 0 ? 0 : 2
  if (error instanceof OutputClosed) return 0
  process.stderr.write(errorLine(messageOf(error)))
  const isWrongCall =
    error instanceof UsageError ||
    (error instanceof VarveError &&
      (error.code === 'VARVE_INVALID_ARGUMENT' || error.code === 'VARVE_TOO_LARGE'))
  return isWrongCall ? 2 : 1
}

// `write` learns of failures from its callback. Unheard, the events would end in a stack trace.
for (const stream of [process.stdout, process.stderr]) stream.on('error', () => undefined)

makeProgram()
  .parseAsync()
  .catch((error: unknown) => {
    process.exitCode = report(error)
  })
