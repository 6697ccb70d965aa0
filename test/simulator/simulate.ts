import { Scenario } from './scenario.js';
import { Stage } from './stage.js';
import { withGlobalsOf } from './world/globals.js';
import { World } from './world/world.js';

export interface Outcome {
  /** The same for two runs only if they were alike. */
  digest: string;
  events: number;
  counts: Record<string, number>;
  /** Names the seed, and the command that repeats it. */
  failure?: Error;
}

export interface Options {
  trace?(line: string): void;
  /** Errors keep their stacks. Those end up in histories, are slow to make, and differ between processes. */
  stacks?: boolean;
  /** In place of the usual scenario. */
  play?(world: World): Promise<void>;
}

const playScenario = (world: World) => new Scenario(new Stage(world)).play();

export async function simulate(seed: number, { trace, stacks, play = playScenario }: Options = {}): Promise<Outcome> {
  const world = new World(seed, trace);
  const fail = (error: unknown) => world.fail(error);
  const listeners = process.listeners('unhandledRejection');
  const { stackTraceLimit } = Error;
  process.removeAllListeners('unhandledRejection').on('unhandledRejection', fail);
  if (!stacks) Error.stackTraceLimit = 0;
  let digest: string;
  try {
    digest = await withGlobalsOf(world, () => world.run(() => play(world)));
  } finally {
    Error.stackTraceLimit = stackTraceLimit;
    process.off('unhandledRejection', fail);
    for (const listener of listeners) process.on('unhandledRejection', listener);
  }
  const { events, counts, failure: cause, now } = world;
  if (cause === undefined) return { digest, events, counts };
  const advice = `Repeat it with: npm run simulate -- --from ${seed} --seeds 1 --trace`;
  const message = `Seed ${seed} failed at ${now.toFixed(1)} ms. ${(cause as Error).message ?? cause}\n${advice}`;
  return { digest, events, counts, failure: new Error(message, { cause }) };
}
