export const sum = (amounts: readonly number[]): number => amounts.reduce((a, b) => a + b, 0)

export const mean = (amounts: readonly number[]): number => sum(amounts) / amounts.length
