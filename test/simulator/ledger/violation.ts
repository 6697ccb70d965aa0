/** The promises that a simulation checks. */
export const GUARANTEES = {
  durable: 'Nothing leaves a shard before it is durable',
  once: 'An acknowledged request takes effect exactly once',
  unread: 'Nothing that a run accepted is dropped in silence',
  steps: 'A recorded step never runs again',
  fencing: 'Only the current owner can commit',
  reads: 'A read sees every acknowledged write',
  order: 'Messages from one sender arrive in order',
  isolation: 'One bad workflow never stalls the others',
  memory: 'Memory and takeover follow the work in flight',
  recovery: 'Recovered state equals live state',
  history: 'A history is whole and in order',
  schedules: 'Each admitted due time starts exactly one run',
  retention: 'A closed run is kept for its retention, and then deleted',
  progress: 'Everything finishes once the faults stop',
  clock: 'Timers are short, and never fire early',
};

export class Violation extends Error {
  constructor(
    readonly guarantee: keyof typeof GUARANTEES,
    evidence: string,
  ) {
    super(`Broken: ${GUARANTEES[guarantee]}. ${evidence}`);
  }
}

export function check(holds: unknown, guarantee: keyof typeof GUARANTEES, evidence: () => string): void {
  if (!holds) throw new Violation(guarantee, evidence());
}

export const show = (value: unknown) => JSON.stringify(value);
