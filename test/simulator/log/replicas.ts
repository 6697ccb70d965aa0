import type { NodeLogStore, StoredRow } from '../../../runtime/store/node-log-store.js';
import type { Process, World } from '../world/world.js';
import { Quorum } from './quorum.js';

export { ReplicaTimeout } from './quorum.js';

const PARTS_PER_READ = 3;
const [WRITTEN, DELETED] = [1, 2];

const range = (from: number, count: number) => Array.from({ length: count }, (_, index) => from + index);
export const partKey = (log: string, position: number) => `part/${log}/${position}`;

/**
 * The nodes' logs on replicas that disagree. A node gets its store from `replicas.connect(process)`. Faults strike
 * only while `isStormy()`, and the only error is `ReplicaTimeout`.
 */
export class Replicas {
  readonly quorum: Quorum;
  /** Every version of each shard's row, oldest first. */
  readonly rows = new Map<number, StoredRow[]>();
  readonly ends = new Map<string, number>();
  /** Every log that a node has tried to register. */
  readonly logs = new Set<string>();
  schemaVersion = 1;

  constructor(
    private readonly world: World,
    isStormy: () => boolean,
    readonly bucketPositions = 4,
  ) {
    this.quorum = new Quorum(world, isStormy);
  }

  connect(node: Process): NodeLogStore {
    const { quorum, bucketPositions, rows, ends, logs, world } = this;
    const write = (key, value, timestamp = WRITTEN) => quorum.write(node, [key], value, timestamp);
    const read = async (key) => (await quorum.read(node, [key]))[0];
    const linearizable = (perform) => quorum.linearizable(node, perform);
    const partKeys = (log, from, count) => range(from, count).map((position) => partKey(log, position));
    return {
      bucketPositions,
      writePart: (log, position, part) => write(partKey(log, position), part),
      readParts: async (log, from) => {
        const count = Math.min(PARTS_PER_READ, bucketPositions - (from % bucketPositions));
        const parts = [...(await quorum.read(node, partKeys(log, from, count))), undefined];
        return parts.slice(0, parts.indexOf(undefined));
      },
      deleteParts: async (log, from, to) => {
        const starts = range(0, (to - from) / bucketPositions).map((bucket) => from + bucket * bucketPositions);
        const drop = (start) => quorum.write(node, partKeys(log, start, bucketPositions), undefined, DELETED);
        await Promise.all(starts.map(drop));
      },
      writeSeal: (log) => write(`seal/${log}`, true),
      isSealed: async (log) => (await read(`seal/${log}`)) === true,
      writeFloor: (log, floor) => write(`floor/${log}`, floor, floor.position),
      readFloor: async (log) => (await read(`floor/${log}`)) ?? { position: 0, deleted: 0 },
      decideEnd: (log, proposal) => linearizable(() => ends.get(log) ?? ends.set(log, proposal).get(log)),
      readRow: (shard) => linearizable(() => rows.get(shard)?.at(-1)),
      peekRow: (shard) => linearizable(() => rows.get(shard)?.at(world.random.chance(0.1) ? -2 : -1)),
      changeRow: (shard, row) => linearizable(() => this.changeRow(shard, row)),
      listShards: () => linearizable(() => [...rows.keys()]),
      register: ({ log, node: name }) => {
        logs.add(log);
        return write(`registry/${log}`, { log, node: name });
      },
      unregister: (log) => write(`registry/${log}`, undefined, DELETED),
      listLogs: async () => {
        const keys = [...logs].map((log) => `registry/${log}`);
        return (await quorum.read(node, keys)).filter((entry) => entry !== undefined);
      },
      raiseSchemaVersion: () =>
        linearizable(() => {
          this.schemaVersion = 2;
        }),
    };
  }

  private changeRow(shard: number, row: StoredRow): StoredRow | undefined {
    const versions = this.rows.get(shard) ?? [];
    if (row.version === versions.length + 1) {
      this.rows.set(shard, [...versions, row]);
      this.world.note?.(`row ${shard}/${row.version}: ${row.body}`);
    }
    return this.rows.get(shard)?.at(-1);
  }
}
