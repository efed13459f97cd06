import { rmdir } from 'node:fs/promises'
import { destroyClosed } from '../bridge/closed-store'
import { Session } from '../bridge/session'
import type { KeyEncoding, KeyOf, ValueEncoding, ValueOf } from '../codec'
import { VarveError } from '../errors'
import { Database } from './database'
import { Handle } from './handle'
import { admit, admitSync, join } from './joining'
import { checkOptions, type OpenOptions } from './options'
import { checkPath } from './path'

/** Opens the store in the directory `path`. Opening it again in this process shares the engine. */
export async function open<KE extends KeyEncoding = 'utf8', VE extends ValueEncoding = 'utf8'>(
  path: string | URL,
  options?: OpenOptions<KE, VE>,
): Promise<Database<KeyOf<KE>, ValueOf<VE>>> {
  const directory = checkPath(path)
  const settings = checkOptions(options)
  const joining = await Session.open(directory, settings.request, (session) =>
    join(session, settings),
  )
  return new Database(await admit(joining))
}

export function openSync<KE extends KeyEncoding = 'utf8', VE extends ValueEncoding = 'utf8'>(
  path: string | URL,
  options?: OpenOptions<KE, VE>,
): Database<KeyOf<KE>, ValueOf<VE>> {
  const directory = checkPath(path)
  const settings = checkOptions(options)
  return new Database(admitSync(join(Session.openSync(directory, settings.request), settings)))
}

/**
 * The same as `open`, but fails with `VARVE_LOCKED` if this process has the store open under another
 * `lockToken`, or under none. The first opener's options stand, whatever these are.
 * @internal
 */
export async function openLocked<KE extends KeyEncoding, VE extends ValueEncoding>(
  path: string,
  options: OpenOptions<KE, VE>,
  lockToken: number,
): Promise<Database<KeyOf<KE>, ValueOf<VE>>> {
  const directory = checkPath(path)
  const settings = checkOptions(options)
  const request = { ...settings.request, lockToken }
  const handle = await Session.open(directory, request, (session) => new Handle(session, settings))
  if (handle.session.options.lockToken === lockToken) return new Database(handle)
  await handle.close()
  throw new VarveError(
    'VARVE_LOCKED',
    `This process has ${directory} open. Close it, or give every opener multithreading: true.`,
  )
}

/** Removes a closed store's files, and the directory if they were all that it had. */
export async function destroy(path: string | URL): Promise<void> {
  const directory = checkPath(path)
  await destroyClosed(directory)
  await rmdir(directory).catch(() => undefined)
}
