/** Runs a function in another process or thread. It travels as text, so it can capture nothing. */
import { type ChildProcessWithoutNullStreams, spawn } from 'node:child_process'
import { once } from 'node:events'
import { createRequire } from 'node:module'
import { Worker } from 'node:worker_threads'
import type * as varve from 'varve'
import { expect, onTestFinished } from 'vitest'

/** `report` sends a value to the test before it returns. */
export type Program<A> = (
  tools: typeof varve & { report(value: unknown): void },
  argument: A,
) => unknown

const ENTRY = createRequire(import.meta.url).resolve('varve')

function sourceOf<A>(program: Program<A>, argument: A, report: string): string {
  const tools = `{ ...require(${JSON.stringify(ENTRY)}), report: (value) => void ${report} }`
  return `(${program})(${tools}, ${JSON.stringify(argument)})`
}

export interface Child {
  process: ChildProcessWithoutNullStreams
  /** Resolves once there are `count` reports. */
  reported(count: number): Promise<void>
  ended: Promise<{ code: number | null; signal: string | null; reports: unknown[]; stderr: string }>
}

/** `wrapper` is a command to run Node under. */
export function startChild<A>(program: Program<A>, argument: A, wrapper: string[] = []): Child {
  const report = `require('node:fs').writeSync(1, JSON.stringify(value) + '\\n')`
  const [command, ...rest] = [...wrapper, process.execPath, '-e']
  // Node's own use of io_uring would be mistaken for the store's.
  const env = { ...process.env, UV_USE_IO_URING: '0' }
  const child = spawn(command, [...rest, sourceOf(program, argument, report)], { env })
  let stdout = ''
  let stderr = ''
  child.stdout.setEncoding('utf8').on('data', (text) => (stdout += text))
  child.stderr.setEncoding('utf8').on('data', (text) => (stderr += text))
  const lines = () => stdout.split('\n').slice(0, -1)
  const ended = once(child, 'close').then(([code, signal]) => {
    return { code, signal, stderr, reports: lines().map((line) => JSON.parse(line)) }
  })
  onTestFinished(async () => {
    child.kill('SIGKILL')
    await ended
  })
  async function reported(count: number): Promise<void> {
    while (lines().length < count) {
      const outcome = await Promise.race([once(child.stdout, 'data'), ended])
      if (!Array.isArray(outcome)) throw new Error(`The child ended early: ${stderr}`)
    }
  }
  return { process: child, reported, ended }
}

/** The reports of a child that must end well, and by itself. */
export async function runChild<A>(program: Program<A>, argument: A, wrapper?: string[]) {
  const { reports, ...outcome } = await startChild(program, argument, wrapper).ended
  expect(outcome).toEqual({ code: 0, signal: null, stderr: '' })
  return reports
}

export function startWorker<A>(program: Program<A>, argument: A): Worker {
  const report = `require('node:worker_threads').parentPort.postMessage(value)`
  const worker = new Worker(sourceOf(program, argument, report), { eval: true, execArgv: [] })
  onTestFinished(async () => void (await worker.terminate()))
  return worker
}

/** The reports of a worker that must end well, and by itself. */
export async function runWorker<A>(program: Program<A>, argument: A): Promise<unknown[]> {
  const reports: unknown[] = []
  const worker = startWorker(program, argument).on('message', (value) => reports.push(value))
  expect(await once(worker, 'exit')).toEqual([0])
  return reports
}
