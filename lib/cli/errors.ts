/** The command was called wrongly, whatever the store holds. */
export class UsageError extends Error {}
