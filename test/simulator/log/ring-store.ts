import { LOG_CAPACITY } from '../../../runtime/store/store.js';
import type { Process } from '../world/world.js';
import type { History } from './history.js';
import { type Quorum, ReplicaTimeout } from './quorum.js';

/** The part of `Store` that the log uses: linearizable rings, and checkpoints that only their stamps order. */
export class RingStore {
  private readonly rings = new Map<number, { epoch: number; records: { seq: number; body: string }[] }>();

  constructor(
    private readonly quorum: Quorum,
    private readonly history: History,
  ) {}

  ring(shard: number) {
    return this.rings.get(shard) ?? this.rings.set(shard, { epoch: 0, records: [] }).get(shard);
  }

  /** As an owner leaves it that could not finish a checkpoint. */
  fill(shard: number): void {
    const { records } = this.ring(shard);
    for (let seq = 1; seq <= LOG_CAPACITY; seq++) records.push({ seq, body: `{"v":1,"stamp":${seq}}` });
  }

  connect(node: Process) {
    const { quorum, history } = this;
    const readCheckpoint = async (shard) => (await quorum.read(node, [`checkpoint/${shard}`]))[0];
    return {
      readCheckpoint,
      writeCheckpoint: (shard, seq, stamp, body) => {
        history.agree(`the checkpoint of shard ${shard} with stamp ${stamp}`, body, 'stamps');
        return quorum.write(node, [`checkpoint/${shard}`], { seq, body }, stamp);
      },
      acquire: async (shard) => {
        const ring = this.ring(shard);
        const epoch = await quorum.linearizable(node, () => ++ring.epoch);
        const { seq = 0, body } = (await readCheckpoint(shard)) ?? {};
        const head = await quorum.linearizable(node, () => ring.records.length);
        // Cassandra's store refuses a ring that its shard has left behind, and the one in memory does not.
        if (seq > head && epoch % 2 === 0) throw new ReplicaTimeout('the checkpoint is past the ring');
        return { epoch, head, checkpoint: body, records: ring.records.slice(seq, head) };
      },
      commit: (shard, epoch, record) =>
        quorum.linearizable(node, () => {
          const ring = this.ring(shard);
          if (ring.epoch === epoch && ring.records.length === record.seq - 1) ring.records.push(record);
          return ring.records[record.seq - 1] === record;
        }),
      owns: (shard, epoch) => quorum.linearizable(node, () => this.ring(shard).epoch === epoch),
    };
  }
}
