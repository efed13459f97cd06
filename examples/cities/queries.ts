/** Loading and reading. Every answer is checked against the data set, outside the timed part. */
import { checkSame, inByteOrder } from './checks'
import type { Cities, CityStore } from './cities'
import { count, type Rates } from './report'

const BATCH_SIZE = 1000
const CONCURRENT_GETS = 64

export async function load(db: CityStore, cities: Cities, rates: Rates): Promise<void> {
  const puts = Array.from(cities, ([key, value]) => ({ type: 'put' as const, key, value }))
  await rates.measure('load, in batches of 1,000', async () => {
    for (let at = 0; at < puts.length; at += BATCH_SIZE) {
      await db.batch(puts.slice(at, at + BATCH_SIZE))
    }
    return puts
  })
  console.log(`Loaded ${count(cities.size)} cities`)
}

/** Neighbours share blocks, so looking them up in order would flatter the rates. */
function shuffledKeys(cities: Cities): string[] {
  return Array.from(cities.keys(), (key) => ({ key, rank: Math.random() }))
    .sort((a, b) => a.rank - b.rank)
    .map(({ key }) => key)
}

export async function lookUp(db: CityStore, cities: Cities, rates: Rates): Promise<void> {
  const keys = shuffledKeys(cities)
  const found = await rates.measure('getSync', () => keys.map((key) => db.getSync(key)))
  checkSame(
    'Lookups',
    found,
    keys.map((key) => cities.get(key)),
  )

  const absent = keys.map((key) => `${key}?`)
  const hits = await rates.measure('hasSync, absent keys', () =>
    absent.map((key) => db.hasSync(key)),
  )
  checkSame(
    'Absent keys',
    hits,
    absent.map(() => false),
  )
  console.log('Found every city by its key, and nothing under other keys')
}

/** For a store that was just opened. The kernel may still have its files in memory. */
export async function lookUpCold(db: CityStore, cities: Cities, rates: Rates): Promise<void> {
  const keys = shuffledKeys(cities)
  const found = await rates.measure('get, 64 at a time, after reopening', async () => {
    const values: unknown[] = []
    for (let at = 0; at < keys.length; at += CONCURRENT_GETS) {
      const some = keys.slice(at, at + CONCURRENT_GETS)
      values.push(...(await Promise.all(some.map((key) => db.get(key)))))
    }
    return values
  })
  checkSame(
    'Lookups after reopening',
    found,
    keys.map((key) => cities.get(key)),
  )
  const { blocks } = db.stats().reads
  if (blocks < keys.length) throw new Error('Some lookups were not answered from tables')
  console.log('Reopened the store, and found every city in its tables')
}

export async function scanCountries(db: CityStore, cities: Cities, rates: Rates): Promise<void> {
  const countries = inByteOrder(new Set(Array.from(cities.values(), (city) => city.country)))
  const rows = await rates.measure('rows of prefix scans', () =>
    countries.flatMap((country) => db.range({ prefix: `${country}/` }).toArray()),
  )
  const keys = inByteOrder(cities.keys())
  checkSame(
    'Prefix scans',
    rows,
    keys.map((key) => [key, cities.get(key)]),
  )

  const last = db.keys({ prefix: 'IS/', reverse: true, limit: 3 }).toArray()
  const iceland = keys.filter((key) => key.startsWith('IS/'))
  checkSame('Reverse scan', last, iceland.slice(-3).reverse())
  console.log(`Scanned ${countries.length} countries by prefix. The last keys under IS/ are:`)
  for (const key of last) console.log(`  ${key}`)
}
