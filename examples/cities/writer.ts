/** Writes until it is killed, and prints a dot for each write that the store has acknowledged. */
import { writeSync } from 'node:fs'
import { openCities } from './cities'
import { visit } from './visits'

async function main(directory: string): Promise<never> {
  const db = await openCities(directory)
  for (let number = 0; ; number++) {
    await db.put(...visit(number))
    // Unbuffered, so the parent hears of every one. It throws if the parent has gone.
    writeSync(1, '.')
  }
}

void main(process.argv[2] ?? '')
