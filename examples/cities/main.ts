/** A tour of Varve on the world's cities: load, look up, scan, crash and recover. */
import { mkdtempSync, rmSync } from 'node:fs'
import { constants, tmpdir } from 'node:os'
import { join } from 'node:path'
import { type CityStore, CREDIT, openCities, readCities } from './cities'
import { checkSurvivors, killWriter } from './crash'
import { load, lookUp, lookUpCold, scanCountries } from './queries'
import { count, Rates } from './report'

async function withStore(directory: string, use: (db: CityStore) => Promise<void>): Promise<void> {
  const db = await openCities(directory)
  try {
    await use(db)
  } finally {
    await db.close()
  }
}

async function tour(directory: string): Promise<void> {
  console.log(`${CREDIT}\n`)
  const cities = readCities()
  const rates = new Rates()

  await withStore(directory, async (db) => {
    await load(db, cities, rates)
    await lookUp(db, cities, rates)
    await db.flush()
  })

  await withStore(directory, (db) => lookUpCold(db, cities, rates))

  const acknowledged = await killWriter(directory)

  await withStore(directory, async (db) => {
    checkSurvivors(db, acknowledged)
    await scanCountries(db, cities, rates)

    const { io, disk } = db.stats()
    console.log(`\nRates, with JSON encoding and decoding:\n${rates.toString()}\n`)
    console.log(`I/O path: mode ${io.mode}, engine ${io.engine}`)
    console.log(`On disk: ${count(disk.total)} bytes`)
  })
  console.log('All checks passed')
}

/** Removed however the process ends, short of SIGKILL. */
function temporaryDirectory(): string {
  const directory = mkdtempSync(join(tmpdir(), 'varve-cities-'))
  process.on('exit', () => rmSync(directory, { recursive: true, force: true }))
  for (const signal of ['SIGINT', 'SIGTERM'] as const) {
    process.on(signal, () => process.exit(128 + constants.signals[signal]))
  }
  return directory
}

tour(temporaryDirectory()).catch((error: unknown) => {
  console.error(error)
  process.exitCode = 1
})
