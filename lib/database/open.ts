import { rmdir } from 'node:fs/promises'
import { destroyClosed } from '../bridge/closed-store'
import { Session } from '../bridge/session'
import type { KeyEncoding, KeyOf, ValueEncoding, ValueOf } from '../codec'
import type { VarveError } from '../errors'
import { Database } from './database'
import { Handle } from './handle'
import { checkOptions, conflictOf, type OpenOptions, type Settings } from './options'
import { checkPath } from './path'

/** Opens the store in the directory `path`. Opening it again in this process shares the engine. */
export async function open<KE extends KeyEncoding = 'utf8', VE extends ValueEncoding = 'utf8'>(
  path: string | URL,
  options?: OpenOptions<KE, VE>,
): Promise<Database<KeyOf<KE>, ValueOf<VE>>> {
  const directory = checkPath(path)
  const settings = checkOptions(options)
  const { handle, conflict } = await Session.open(directory, settings.request, (session) =>
    join(session, settings),
  )
  if (!conflict) return new Database(handle)
  await handle.close()
  throw conflict
}

export function openSync<KE extends KeyEncoding = 'utf8', VE extends ValueEncoding = 'utf8'>(
  path: string | URL,
  options?: OpenOptions<KE, VE>,
): Database<KeyOf<KE>, ValueOf<VE>> {
  const directory = checkPath(path)
  const settings = checkOptions(options)
  const { handle, conflict } = join(Session.openSync(directory, settings.request), settings)
  if (!conflict) return new Database(handle)
  handle.closeSync()
  throw conflict
}

/** Removes a closed store's files, and the directory if they were all that it had. */
export async function destroy(path: string | URL): Promise<void> {
  const directory = checkPath(path)
  await destroyClosed(directory)
  await rmdir(directory).catch(() => undefined)
}

function join(
  session: Session,
  settings: Settings,
): { handle: Handle; conflict: VarveError | undefined } {
  return {
    handle: new Handle(session, settings),
    conflict: conflictOf(settings.explicit, session.currentOptions()),
  }
}
