/** What the doomed writer writes: numbered visits, in key order. */
export const VISITS = 'visit/'

export function visit(number: number): [key: string, value: { number: number }] {
  return [VISITS + String(number).padStart(10, '0'), { number }]
}
