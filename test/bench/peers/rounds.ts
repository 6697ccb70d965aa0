import { figure } from '../harness/format.js';
import type { Step } from '../harness/load.js';
import { scoped } from '../harness/scope.js';
import { measure, type RunningSystem, type Sample } from '../harness/system.js';
import type { Contender, SystemName } from './contender.js';
import { findBestCallers } from './search.js';

const WARM_UP_CALLERS = 32;
/** Of a round's duration. */
const SEARCH_SHARE = 0.3;
const ALONE_SHARE = 0.5;

export interface Plan {
  steps: Step[];
  duration: number;
  warmUp: number;
  jvmWarmUp: number;
  rounds: number;
}

/** One system with one kind of step, and a sample from each round. */
export interface Entry {
  system: SystemName;
  step: Step;
  label: string;
  /** With its best number of callers. */
  loaded: Sample[];
  /** With one caller. */
  alone: Sample[];
}

/** A round starts every system afresh, one after another, so that a machine whose speed drifts favours none. */
export async function runRounds(contenders: Contender[], plan: Plan): Promise<Entry[]> {
  const entries = contenders.flatMap(({ name, title, steps }) =>
    plan.steps
      .filter((step) => steps[step])
      .map((step): Entry => ({ system: name, step, label: `${title}, ${steps[step]}`, loaded: [], alone: [] })),
  );
  for (const contender of contenders) if (contender.usesJvm && plan.jvmWarmUp > 0) await warmJvms(contender, plan);
  for (let round = 1; round <= plan.rounds; round++) {
    for (const contender of contenders) {
      const own = entries.filter(({ system }) => system === contender.name);
      if (own.length === 0) continue;
      console.error(`Round ${round} of ${plan.rounds}: ${contender.title}`);
      await scoped(async (scope) => {
        const system = await contender.start(scope);
        for (const entry of own) await addRound(entry, system, plan);
      });
    }
  }
  return entries;
}

async function warmJvms(contender: Contender, { steps, jvmWarmUp }: Plan): Promise<void> {
  console.error(`Warming the JVMs for ${jvmWarmUp} s: ${contender.title}`);
  await scoped(async (scope) => {
    const { caller } = await contender.start(scope);
    for (const step of steps) await caller.load({ step, callers: WARM_UP_CALLERS, seconds: jvmWarmUp / steps.length });
  });
}

async function addRound(entry: Entry, system: RunningSystem, { duration, warmUp }: Plan): Promise<void> {
  const { step } = entry;
  const sample = async (purpose: string, callers: number, seconds: number) => {
    const taken = await measure(system, { step, callers, seconds });
    console.error(
      `  ${entry.label}: ${purpose}, ${callers} caller(s), ${figure(taken.rate)}/s, p50 ${figure(taken.p50)} ms`,
    );
    return taken;
  };
  // The first workflow may wait for the end of a start-up, which must not use up the warm-up.
  await system.caller.load({ step, callers: 1, seconds: 0 });
  await sample('warm-up', WARM_UP_CALLERS, warmUp);
  const best =
    entry.loaded[0]?.callers ??
    (await findBestCallers((callers) => sample('search', callers, SEARCH_SHARE * duration)));
  // Latency comes first, so that it does not share the machine with work that the heavy load left behind.
  entry.alone.push(await sample('latency', 1, ALONE_SHARE * duration));
  entry.loaded.push(await sample('rate', best, duration));
}
