import { messageOf } from '../../sdk/errors/index.js';
import { Refusal } from '../../sdk/protocol/problem.js';

export { FormatError } from '../store/format-error.js';

/** Another node has raised the shard's epoch. */
export class FencedError extends Error {
  override readonly name = 'FencedError';

  constructor(shard: number, epoch: number) {
    super(`Shard ${shard} has had a new owner since epoch ${epoch}.`);
  }
}

export function shardUnavailable(shard: number, cause?: unknown): Refusal {
  const reason = cause === undefined ? 'is not served by this node.' : `stopped: ${messageOf(cause)}`;
  return new Refusal({ code: 'UNAVAILABLE', message: `Shard ${shard} ${reason}`, details: { shard } });
}
