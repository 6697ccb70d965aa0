import { Refusal } from '../../sdk/protocol/problem.js';
import type { CommandOf, Redone } from '../actors/commands.js';
import { notLatest } from '../actors/workflow/index.js';
import { FIRST_LEVEL } from '../contracts/feature-level.js';
import type { Runtime } from '../contracts/runtime.js';

// Resets and retries, of one run or in a batch.

function hasOlderNodes(runtime: Runtime): boolean {
  return runtime.info().featureLevel === FIRST_LEVEL;
}

export async function submitReset(runtime: Runtime, command: CommandOf<'reset'>): Promise<Redone> {
  const { namespace, id, runId, ifLatest } = command;
  // An owner of the first release would ignore the condition.
  if (ifLatest && runId !== undefined && hasOlderNodes(runtime)) {
    const latest = await runtime.router.read({ kind: 'summary', namespace, id });
    if (latest.runId !== runId) throw new Refusal(notLatest(id, runId, latest.runId));
  }
  return (await runtime.router.submit(command)) as Redone;
}

export function checkRetriesWork(runtime: Runtime): void {
  if (!hasOlderNodes(runtime)) return;
  const message = 'A retry needs feature level 2, to which a cluster rises once all its nodes are upgraded.';
  throw new Refusal({ code: 'INVALID_REQUEST', message });
}

/** Where the run's history cannot show how it ended, a worker replays it first. */
export async function submitRetry(runtime: Runtime, command: CommandOf<'retry'>): Promise<Redone> {
  const { router } = runtime;
  checkRetriesWork(runtime);
  try {
    return (await router.submit(command)) as Redone;
  } catch (error) {
    const details = error instanceof Refusal ? error.problem.details : undefined;
    if (details?.reason !== 'needsReplay') throw error;
    const target = { namespace: command.namespace, id: command.id, runId: String(details.runId) };
    const replayed = await router.read({ kind: 'aftermath', ...target });
    return (await router.submit({ ...command, ...target, replayed })) as Redone;
  }
}
