import { InvalidArgumentError } from 'commander'
import { countText } from '../amounts'
import type { JsonFlag } from '../flags'
import { write, writeResult } from '../output'
import { withScratch } from '../scratch'
import { endBy, interruption } from '../signals'
import { DeviceBench, KEY_BYTES, type Measurement, VALUE_BYTES } from './device-bench'

export function parseSeconds(text: string): number {
  const seconds = Number(text)
  if (/^\d*\.?\d+$/.test(text) && seconds > 0 && seconds <= 3600) return seconds
  throw new InvalidArgumentError('It must be a number above 0, up to 3600.')
}

function row(name: string, figures: string[], note = ''): string {
  const columns = figures.map((figure) => figure.padStart(11)).join('')
  return `${name.padEnd(16)}${columns}  ${note}`.trimEnd()
}

const HEADING = [
  `Random keys of ${KEY_BYTES} bytes with values of ${VALUE_BYTES}, from one thread\n`,
  row('', ['at once', 'calls/s', 'p50 µs', 'p99 µs']),
].join('\n')

const microsText = (micros: number) => (micros < 100 ? micros.toFixed(1) : countText(micros))

function lineOf(measurement: Measurement): string {
  const { name, depth } = measurement
  if ('skipped' in measurement) return row(name, [`${depth}`], `skipped: ${measurement.skipped}`)
  const { callsPerSecond, p50Micros, p99Micros, deviceReadsPerCall, io } = measurement
  const figures = [countText(callsPerSecond), microsText(p50Micros), microsText(p99Micros)]
  const note = `${deviceReadsPerCall.toFixed(2)} device reads each, by ${io.engine}`
  return row(name, [`${depth}`, ...figures], io.mode === 'direct' ? note : '')
}

export async function bench(parent: string, flags: JsonFlag & { seconds: number }): Promise<void> {
  // A signal takes effect once the folder is gone, and that must wait for the store to close.
  const signal = interruption(() => undefined)
  const show = (measurement: Measurement) => writeResult(flags, measurement, lineOf(measurement))
  async function measure(folder: string): Promise<void> {
    if (!flags.json) await write(`${HEADING}\n`)
    await new DeviceBench(folder, flags.seconds, signal, show).run()
  }
  try {
    await withScratch('bench', measure, parent)
  } finally {
    if (signal.aborted) endBy(signal.reason as NodeJS.Signals)
  }
}
