/** The addon's calls for a store that is not open. */
import { ignore } from '../deferred'
import { Connection } from './connection'
import type { NativeRepair, Problem } from './types'

export function destroyClosed(path: string): Promise<void> {
  const connection = Connection.get()
  return connection.run((ticket) => connection.calls.destroy(path, ticket), ignore)
}

export function verifyClosed(path: string): Promise<Problem[]> {
  const connection = Connection.get()
  return connection.run(
    (ticket) => connection.calls.verifyClosed(path, ticket),
    (problems) => problems as Problem[],
  )
}

export function repairClosed(path: string): Promise<NativeRepair> {
  const connection = Connection.get()
  return connection.run(
    (ticket) => connection.calls.repair(path, ticket),
    (outcome) => outcome as NativeRepair,
  )
}
