import { figure } from '../harness/format.js';
import type { RunningSystem } from '../harness/system.js';
import type { Entry, Plan, SystemSpec } from './plan.js';
import { type Turn, takeTurn } from './turn.js';

export interface Schedule {
  rounds: number;
  /** Seconds. */
  turn: number;
  /** Seconds for each node. */
  warmUp: number;
}

/** Each entry's turns, one from each round. */
export type Results = Map<Entry, Turn[]>;

/** Every other round runs backwards, so a steady drift in the machine's speed favours neither side of a ratio. */
export const orderOf = <Item>(entries: Item[], round: number) => (round % 2 === 1 ? entries : entries.toReversed());

export async function runRounds(
  { entries }: Plan,
  running: Map<SystemSpec, RunningSystem>,
  schedule: Schedule,
): Promise<Results> {
  const systemOf = (entry: Entry) => running.get(entry.system) as RunningSystem;
  async function run(purpose: string, entry: Entry, seconds: number): Promise<Turn> {
    const { label, step, callers } = entry;
    const turn = await takeTurn(systemOf(entry), [...running.values()], { step, callers, seconds });
    console.error(`${purpose}: ${label}, ${callers} caller(s): ${figure(turn.rate)}/s, p50 ${figure(turn.p50)} ms`);
    return turn;
  }

  const busiest = new Map(entries.toSorted((a, b) => a.callers - b.callers).map((entry) => [entry.label, entry]));
  for (const entry of busiest.values()) {
    // The first workflow may wait for the end of a start-up, which must not use up the warm-up.
    await systemOf(entry).caller.load({ step: entry.step, callers: 1, seconds: 0 });
    // Nodes share the cores, and each has to compile its own hot code.
    await run('Warm-up', entry, schedule.warmUp * entry.system.nodes);
  }

  const results: Results = new Map(entries.map((entry) => [entry, []]));
  for (let round = 1; round <= schedule.rounds; round++) {
    for (const entry of orderOf(entries, round)) {
      results.get(entry)?.push(await run(`Round ${round} of ${schedule.rounds}`, entry, schedule.turn));
    }
  }
  return results;
}
