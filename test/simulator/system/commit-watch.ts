import type { CommitLog, ShardLog, ShardOwner, StoredShard } from '../../../runtime/log/commit-log.js';
import { Shard } from '../../../runtime/shard/shard.js';
import { LOG_CAPACITY } from '../../../runtime/store/store.js';
import type { Stage } from '../stage.js';
import type { Node } from './node.js';

/** The log's interface hides the shard, so this notes which one `owner.recover` makes. */
function recoverAndFindActors(owner: ShardOwner, stored: StoredShard) {
  const { recover } = Shard.prototype;
  let shard: Shard;
  Shard.prototype.recover = function (...args) {
    shard = this;
    return recover.apply(this, args);
  };
  try {
    return { recovering: owner.recover(stored), actors: shard.parts.actors };
  } finally {
    Shard.prototype.recover = recover;
  }
}

/** Shows the ledger what a node's shards append and recover, beside the state that they have in memory. */
export function watchCommits({ world, ledger }: Stage, node: Node, commitLog: CommitLog): void {
  const take = commitLog.take.bind(commitLog);
  commitLog.take = async (shard, owner) => {
    const records = ledger.logs[shard];
    let stored: StoredShard;
    let actors: Shard['parts']['actors'];
    let hasBegun = false;

    /** Until it writes or serves, a takeover may still lose to another, and what it has read means nothing. */
    function begin(): void {
      if (hasBegun) return;
      hasBegun = true;
      const { epoch, level, head, records: replayed } = stored;
      world.note?.(`${node.name} takes ${shard} at epoch ${epoch} and level ${level}, replaying ${replayed.length}`);
      world.count(`takeover at level ${level}`);
      // A checkpoint that postpones an actor keeps the last place free. Only a ring's next owner then fills it.
      if (replayed.length >= (level === 1 ? LOG_CAPACITY : LOG_CAPACITY - 1)) {
        world.count('takeover of a full log');
        world.count(`takeover of a full log at level ${level}`);
      }
      records.recovered(stored);
      for (const { key, state, loading } of actors.all()) {
        node.recovered.push(key);
        if (!loading && head === records.head) ledger.commits.recovered(shard, epoch, key, state);
      }
    }

    node.taking.add(shard);
    const log: ShardLog = await take(shard, {
      ...owner,
      recover(found) {
        const result = recoverAndFindActors(owner, found);
        [stored, actors] = [found, result.actors];
        return result.recovering;
      },
      checkpoint(stamp) {
        world.failIfThrows(begin);
        return owner.checkpoint(stamp);
      },
    }).finally(() => node.taking.delete(shard));
    world.failIfThrows(begin);

    const append = log.append.bind(log);
    log.append = async (record) => {
      const entry = records.appending(stored.epoch, record, (key) => actors.peek(key)?.state);
      await append(record).catch((error) => {
        if (error.name === 'FencedError') world.count(`fenced commit at level ${stored.level}`);
        throw error;
      });
      world.failIfThrows(() => records.acknowledged(entry));
    };
    return log;
  };
}
