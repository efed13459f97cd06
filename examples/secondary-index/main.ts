/** Finds users by email address and by city, while they move and compete for an address. */
import { open } from 'varve'
import { temporaryDirectory } from '../temporary'
import { Users } from './users'

async function main(): Promise<void> {
  await using db = await open(temporaryDirectory())
  const users = await Users.in(db)
  await users.save({ id: 'u1', email: 'one@example.com', city: 'Oslo' })
  await users.save({ id: 'u2', email: 'two@example.com', city: 'Oslo' })
  await users.save({ id: 'u3', email: 'three@example.com', city: 'Lima' })
  console.log(`two@example.com is ${(await users.withEmail('two@example.com'))?.id}.`)

  await users.save({ id: 'u2', email: 'two@example.com', city: 'Lima' })
  const ids = (await users.inCity('Lima')).map(({ id }) => id)
  console.log(
    `After a move, Lima has ${ids.join(' and ')}, and Oslo ${await users.countIn('Oslo')}.`,
  )

  const outcomes = await Promise.allSettled(
    ['u4', 'u5', 'u6'].map((id) => users.save({ id, email: 'new@example.com', city: 'Pune' })),
  )
  const winners = outcomes.filter(({ status }) => status === 'fulfilled')
  console.log(`Of ${outcomes.length} who asked for one address at once, ${winners.length} got it.`)
}

void main()
