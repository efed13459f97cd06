/** Makes a handle of a session that has just been opened, unless its options are not those asked for. */
import type { EngineOptions } from '../bridge/option-types'
import type { Session } from '../bridge/session'
import { invalidArgument, type VarveError } from '../errors'
import { FOREVER_MS } from '../limits'
import { CHARTER_NAMES } from './charter'
import { Handle } from './handle'
import type { KeyspaceSettings } from './keyspace-options'
import { usersNameOf } from './options'

/** Even one that is to be refused has a handle, since closing that is what lets the session go. */
export interface Joining {
  handle: Handle
  refusal: VarveError | undefined
}

export function join(
  session: Session,
  settings: KeyspaceSettings,
  name?: string,
  parent?: Handle,
): Joining {
  return {
    handle: new Handle(session, settings, name, parent),
    refusal: conflictOf(settings.explicit, session.currentOptions()),
  }
}

export async function admit({ handle, refusal }: Joining): Promise<Handle> {
  if (!refusal) return handle
  await handle.close()
  throw refusal
}

export function admitSync({ handle, refusal }: Joining): Handle {
  if (!refusal) return handle
  handle.closeSync()
  throw refusal
}

/** A store that the process has open keeps its options, and those of each keyspace. */
function conflictOf(
  explicit: Partial<EngineOptions>,
  actual: EngineOptions,
): VarveError | undefined {
  for (const [field, value] of Object.entries(explicit)) {
    const inForce = actual[field as keyof EngineOptions]
    // A reader changes nothing that the store remembers, so it may be given the writer's options.
    if (value === inForce || (actual.readOnly && (CHARTER_NAMES as string[]).includes(field)))
      continue
    const shown = (amount: unknown) =>
      Number(amount) >= FOREVER_MS
        ? 'Infinity'
        : !amount && field !== 'retain'
          ? 'none'
          : String(amount)
    return invalidArgument(
      `The option ${usersNameOf(field)} is ${shown(value)}, but this process has the store open with ` +
        `${shown(inForce)}. Leave it out, or close the store first.`,
    )
  }
  return undefined
}
