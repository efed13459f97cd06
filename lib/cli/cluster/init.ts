import { randomBytes } from 'node:crypto'
import type { ClusterSettings } from '../../cluster/map'
import { writeResult } from '../output'
import { withRegistry } from './connect'
import type { ClusterFlags } from './register'
import { type SettingsFlags, settingsOf } from './settings-flags'

export const newSettings = (flags: SettingsFlags): ClusterSettings => ({
  id: randomBytes(16).toString('hex'),
  secret: randomBytes(32).toString('hex'),
  ...settingsOf(flags),
})

export function init(flags: ClusterFlags & SettingsFlags): Promise<void> {
  return withRegistry(flags, async (registry) => {
    const settings = newSettings(flags)
    await registry.init(settings)
    const { id } = settings
    const advice = `Made cluster ${id}. Start each node with: varve serve DIR --etcd URL --node NAME`
    await writeResult(flags, { id }, advice)
  })
}
