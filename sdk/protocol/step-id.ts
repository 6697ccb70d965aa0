/** An activity's `idempotencyKey`, and the id of a child that was given none. */
export function stepId(runId: string, seq: number): string {
  return `${runId}-${seq}`;
}

/** Whether it is the `stepId` of a step of any run. */
export function isStepId(id: string): boolean {
  return /^[0-9a-f-]{36}-\d+$/.test(id);
}
