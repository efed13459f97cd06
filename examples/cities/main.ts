/** A tour of Varve on the world's cities: load, look up, scan, crash and recover. */
import { temporaryDirectory } from '../temporary'
import { type CityStore, CREDIT, openCities, readCities } from './cities'
import { checkSurvivors, killWriter } from './crash'
import { load, lookUp, lookUpCold, scanCountries } from './queries'
import { count, Rates } from './report'

async function withStore(directory: string, use: (db: CityStore) => Promise<void>): Promise<void> {
  await using db = await openCities(directory)
  await use(db)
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

tour(temporaryDirectory()).catch((error: unknown) => {
  console.error(error)
  process.exitCode = 1
})
