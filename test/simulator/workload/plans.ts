import type { Random } from '../world/random.js';

/** A task queue whose worker comes late, so that its tasks wait in the store. */
export const SIDE_QUEUE = 'side';

function planJob(random: Random) {
  const local = random.chance(0.3);
  const beats = random.chance(0.2);
  return {
    local,
    beats,
    takes: random.span(6000),
    isAlwaysSlow: random.chance(0.3),
    failures: random.pick([0, 0, 0, 1, 2]),
    options: {
      retry: { initialInterval: random.span(3000, 20), maxInterval: 3000, maxAttempts: random.pick([1, 3, undefined]) },
      startToCloseTimeout: random.pick([3000, 300_000, 300_000]),
      heartbeatTimeout: beats ? 4000 : undefined,
      taskQueue: !local && random.chance(0.2) ? SIDE_QUEUE : undefined,
      cancellation: random.pick(['wait', 'abandon']),
    },
  };
}

/** The one step of every order in a crowd. It fills the table of wake-ups, the backlog, or an outbox. */
export function planCrowd(random: Random) {
  const options = { taskQueue: SIDE_QUEUE, retry: {} };
  return random.pick([
    { kind: 'sleep', duration: 25_000 },
    { kind: 'call', takes: 1, failures: 0, options },
    { kind: 'child', steps: [], awaited: true },
  ]);
}

export function planBulk(random: Random) {
  return { kind: 'parallel', calls: random.several(3, 3, () => ({ ...planJob(random), bytes: 750_000 })) };
}

/** An order that fails midway, in its own step or its child's, unless that step has the key of an earlier run. */
export function planFailure(random: Random, accounts: string[], inChild = random.chance(0.3)) {
  const job = { ...planJob(random), needsRetry: true, options: { retry: { maxAttempts: 1 } } };
  const failing = inChild ? { steps: planFailure(random, accounts, false) } : { job };
  return [...planSteps(random, accounts, 2), { kind: 'insist', ...failing }, ...planSteps(random, accounts, 1)];
}

/** The input of an `order` workflow. */
export function planSteps(random: Random, accounts: string[], most = 5) {
  const job = () => planJob(random);
  // Some outlast the window of deadlines that a shard keeps in memory.
  const duration = () => random.span(random.chance(0.2) ? 40_000 : 5000, 10);
  const kinds = {
    call: job,
    sleep: () => ({ duration: duration() }),
    parallel: () => ({ calls: random.several(2, 3, job) }),
    race: () => ({ job: job(), duration: duration() }),
    scope: () => ({ job: job(), duration: duration() }),
    compensate: () => ({ job: job() }),
    child: () => ({
      steps: most > 1 ? planSteps(random, accounts, most >> 1) : [],
      awaited: random.chance(0.6),
      parentClose: random.pick(['terminate', 'cancel', 'abandon']),
    }),
    signals: () => ({ to: random.several(2, 4, () => random.pick(accounts)) }),
    receive: () => ({ duration: random.span(3000, 10) }),
    emit: () => ({}),
    publish: () => ({}),
    continue: () => ({}),
    fail: () => ({}),
  };
  const weighted = [...Object.keys(kinds), 'call', 'call', 'call', 'sleep', 'signals', 'child'];
  return random.several(1, most, () => {
    const kind = random.pick(weighted);
    return { kind, ...kinds[kind]() };
  });
}
