import { backoffMs } from '../../sdk/backoff.js';
import type { LogServices } from './services.js';
import type { ShardRow, ShardRows } from './shard-rows.js';

const POLL_BACKOFF = { firstMs: 5, longestMs: 50 };

/** Reads a shard's row, after giving a live owner some time to release it: a seal would depose all its other shards. */
export async function readRowAfterRelease(
  services: LogServices,
  rows: ShardRows,
  shard: number,
): Promise<ShardRow | undefined> {
  const { clock, limits } = services;
  const first = await rows.read(shard);
  if (!(await mayBeReleased(services, first))) return first;
  // The waits are added up because the clock may step back, and the clock is asked because reads may be slow.
  const deadline = clock.now() + limits.releaseWaitMs;
  for (let polls = 1, waitedMs = 0; waitedMs < limits.releaseWaitMs && clock.now() < deadline; polls++) {
    const waitMs = backoffMs(POLL_BACKOFF, polls);
    await new Promise<void>((resolve) => clock.after(waitMs, resolve));
    waitedMs += waitMs;
    if (!(await mayBeReleased(services, await rows.peek(shard)))) break;
  }
  return rows.read(shard);
}

async function mayBeReleased({ node, isAlive, nodeLogs }: LogServices, row: ShardRow | undefined): Promise<boolean> {
  const source = row?.source;
  if (source?.kind !== 'log' || source.node === node || !isAlive(source.node)) return false;
  return !(await nodeLogs.isSealed(source.log));
}
