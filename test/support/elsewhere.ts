/** Runs a function in another process or thread. It travels as text, so it can capture nothing. */
import { type ChildProcessWithoutNullStreams, spawn } from 'node:child_process'
import { once } from 'node:events'
import { createRequire } from 'node:module'
import { Worker } from 'node:worker_threads'
import type * as varve from 'varve'
import { expect, onTestFinished } from 'vitest'

export type Tools = typeof varve & {
  /** Sends a value to the test before it returns. */
  report(value: unknown): void
  /** Runs a program in a worker thread, with the same `report`. */
  startThread<A>(program: Program<A>, argument: A): Worker
  require: NodeJS.Require
}

/** The argument is JSON, and may also hold functions and classes that capture nothing. */
export type Program<A> = (tools: Tools, argument: A) => unknown

interface Launch<A> {
  program: Program<A>
  argument: A
  entry: string
  send(value: unknown, require: NodeJS.Require): void
}

/** This and `launch` travel too, so that a program can start threads. */
function sourceOf(value: unknown): string {
  if (typeof value === 'function') return `(${value})`
  if (typeof value !== 'object' || value === null) return JSON.stringify(value) ?? 'undefined'
  if (Array.isArray(value)) return `[${value.map(sourceOf)}]`
  return `{${Object.entries(value).map((field) => field.map(sourceOf).join(':'))}}`
}

function scriptOf<A>(details: Launch<A>): string {
  const library = `require('node:module').createRequire(${sourceOf(details.entry)})`
  return `${sourceOf};${scriptOf};${launch};launch(${library}, ${sourceOf(details)})`
}

function launch<A>(require: NodeJS.Require, details: Launch<A>): void {
  const tools: Tools = {
    ...require(details.entry),
    require,
    report: (value) => void details.send(value, require),
    startThread: (program, argument) =>
      new (require('node:worker_threads').Worker)(scriptOf({ ...details, program, argument }), {
        eval: true,
        // Passing it on would make the pipe non-blocking, and `report` fail when that is full.
        stdout: true,
      }),
  }
  details.program(tools, details.argument)
}

const entry = createRequire(import.meta.url).resolve('varve')

export const CHILD_ENV = {
  ...process.env,
  // Node's own use of io_uring would be mistaken for the store's.
  UV_USE_IO_URING: '0',
  // Parsing certificates takes longer than the rest of Node's start.
  NODE_EXTRA_CA_CERTS: undefined,
}

export interface Child {
  process: ChildProcessWithoutNullStreams
  /** Resolves once there are `wanted` reports, or that word is among them. */
  reported(wanted: number | string): Promise<void>
  ended: Promise<{ code: number | null; signal: string | null; reports: unknown[]; stderr: string }>
}

/** `wrapper` is a command to run Node under. */
export function startChild<A>(program: Program<A>, argument: A, wrapper: string[] = []): Child {
  const send: Launch<A>['send'] = (value, require) =>
    require('node:fs').writeSync(1, JSON.stringify(value) + '\n')
  const script = scriptOf({ program, argument, entry, send })
  const [command, ...rest] = [...wrapper, process.execPath, '--expose-gc', '-e', script]
  const child = spawn(command, rest, { env: CHILD_ENV })
  const reports: unknown[] = []
  let unfinishedLine = ''
  let stderr = ''
  child.stdout.setEncoding('utf8').on('data', (text) => {
    const lines = (unfinishedLine + text).split('\n')
    unfinishedLine = lines.pop()!
    for (const line of lines) reports.push(JSON.parse(line))
  })
  child.stderr.setEncoding('utf8').on('data', (text) => (stderr += text))
  const ended = once(child, 'close').then(([code, signal]) => ({ code, signal, stderr, reports }))
  onTestFinished(async () => {
    child.kill('SIGKILL')
    await ended
  })
  async function reported(wanted: number | string): Promise<void> {
    while (typeof wanted === 'number' ? reports.length < wanted : !reports.includes(wanted)) {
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
  const send: Launch<A>['send'] = (value, require) =>
    require('node:worker_threads').parentPort.postMessage(value)
  const worker = new Worker(scriptOf({ program, argument, entry, send }), {
    eval: true,
    execArgv: [],
  })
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
