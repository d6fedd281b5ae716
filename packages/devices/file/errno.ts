/** Whether something thrown is a system error with one of these codes. */
export function hasCode(thrown: unknown, ...codes: string[]): boolean {
  return codes.includes((thrown as NodeJS.ErrnoException | null | undefined)?.code ?? '');
}
