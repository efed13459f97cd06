import { mkdirSync } from 'node:fs'
import { join } from 'node:path'
import { MiB, type Config, type EngineName } from '../config.js'
import { ENGINE_TABLE } from '../engines/index.js'
import type { MaybePromise, Store, StoreOptions } from '../engines/store.js'
import { diskBytes } from '../measure/files.js'
import { peakRssBytes, writtenBytes } from '../measure/process.js'
import type { Measurement, SuiteResult } from '../results.js'
import type { RowId } from '../rows.js'

/** Opens one engine's stores for a suite and gathers what the suite measures. */
export class SuiteContext {
  readonly #writtenBytes = writtenBytes()
  readonly #rows: SuiteResult['rows'] = {}
  readonly #stats: SuiteResult['stats'] = []
  cachedShare = NaN

  constructor(
    readonly config: Config,
    readonly engine: EngineName,
    readonly directory: string,
  ) {
    mkdirSync(directory, { recursive: true })
  }

  wants(row: RowId): boolean {
    return this.config.rows?.includes(row) ?? true
  }

  record(row: RowId, measurement: Measurement): void {
    if (this.wants(row)) this.#rows[row] = measurement
  }

  /** Runs and records a row, unless `--rows` leaves it out. */
  async row(row: RowId, measure: () => MaybePromise<Measurement>): Promise<void> {
    if (this.wants(row)) this.record(row, await measure())
  }

  /** A failure leaves the store open: calls may be in flight, and the process is about to end. */
  async withStore<T>(
    name: string,
    options: Partial<StoreOptions>,
    use: (store: Store) => Promise<T>,
  ): Promise<T> {
    const { openStore } = await ENGINE_TABLE[this.engine].load()
    const defaults = { config: this.config, cacheBytes: 512 * MiB, durable: false, cold: false }
    const store = await openStore(join(this.directory, name), { ...defaults, ...options })
    const outcome = await use(store)
    if (store.stats) this.#stats.push(store.stats())
    await store.close()
    return outcome
  }

  result(): SuiteResult {
    return {
      rows: this.#rows,
      peakRssBytes: peakRssBytes(),
      writtenBytes: writtenBytes() - this.#writtenBytes,
      diskBytes: diskBytes(this.directory),
      cachedShare: this.cachedShare,
      stats: this.#stats,
    }
  }
}
