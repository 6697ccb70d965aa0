import { Appender } from '../../../runtime/log/appender.js';
import { LogReader } from '../../../runtime/log/log-reader.js';
import { LogWriter } from '../../../runtime/log/log-writer.js';
import { NodeLog } from '../../../runtime/log/node-log.js';
import { OpenLog } from '../../../runtime/log/open-log.js';
import { ShardRows } from '../../../runtime/log/shard-rows.js';
import { Sweeper } from '../../../runtime/log/sweeper.js';
import { Takeover } from '../../../runtime/log/takeover.js';
import { Truncator } from '../../../runtime/log/truncator.js';
import type { PROMISES } from './history.js';
import { Quorum } from './quorum.js';
import { Replicas } from './replicas.js';

interface LogSabotage {
  /** The rule that the production code loses. */
  without: string;
  /** What the simulation must then find broken. */
  breaks: keyof typeof PROMISES;
  /** A seed that finds it, which keeps the test quick. `main.ts --sabotage` prints the current ones. */
  seed: number;
  /** Each `replace` gives the method's stand-in. */
  methods: [prototype: object, name: string, replace: (real) => (...args) => unknown][];
}

const nothing = () => () => {};

export const LOG_SABOTAGES: LogSabotage[] = [
  {
    without: 'sealing a log before reading it',
    breaks: 'lost',
    seed: 13,
    methods: [
      [
        LogReader.prototype,
        'sealAndFindGap',
        () =>
          async function (from) {
            const gap = await this.findGap(from);
            await this.nodeLogs.writeSeal(this.log);
            return gap;
          },
      ],
    ],
  },
  {
    without: "the writer's read of the seal",
    breaks: 'deposedAck',
    seed: 4,
    methods: [[LogWriter.prototype, 'readSeal', () => async () => false]],
  },
  {
    without: 'reading the seal after the write',
    breaks: 'deposedAck',
    seed: 18,
    methods: [
      [
        LogWriter.prototype,
        'writeAndReadSeal',
        () =>
          async function (from, parts) {
            const isSealed = await this.readSeal();
            if (!isSealed) await this.write(from, parts);
            return isSealed;
          },
      ],
    ],
  },
  {
    without: 'a read of the seal that is sent after the read it confirms',
    breaks: 'staleRead',
    seed: 81,
    methods: [
      [
        LogWriter.prototype,
        'add',
        (add) =>
          function (entry) {
            if (entry.batch || this.inFlight.length === 0) add.call(this, entry);
            else this.inFlight[0].entries.push(entry);
          },
      ],
    ],
  },
  {
    without: 'the agreement on an end',
    breaks: 'disagree',
    seed: 4,
    methods: [[LogReader.prototype, 'agreeOnEnd', () => async (gap) => gap]],
  },
  {
    without: 'blocking read repair',
    breaks: 'hole',
    seed: 114,
    methods: [[Quorum.prototype, 'repair', () => (_stale, _keys, _cells, done) => done()]],
  },
  {
    without: 'the checkpoint before the row points at the new log',
    breaks: 'hole',
    seed: 4,
    methods: [
      [
        Takeover.prototype,
        'claimSaveAndPoint',
        () =>
          async function (version, claim) {
            const row = await this.point({ ...claim, version });
            await this.owner.checkpoint(row.stamp);
            return row;
          },
      ],
    ],
  },
  {
    without: 'storing the floor before deleting below it',
    breaks: 'hole',
    seed: 1,
    methods: [[Truncator.prototype, 'storeFloor', nothing]],
  },
  {
    without: 'reading the floor again at a gap',
    breaks: 'lost',
    seed: 39,
    methods: [
      [
        LogReader.prototype,
        'findGap',
        () =>
          async function (from) {
            return this.fetch(Math.max(from, await this.readFloor()));
          },
      ],
    ],
  },
  {
    without: 'a beginning that no uncommitted position precedes',
    breaks: 'hole',
    seed: 6,
    methods: [
      [
        OpenLog.prototype,
        'firstUncommitted',
        () =>
          function () {
            return this.writer.next;
          },
      ],
    ],
  },
  {
    without: "keeping a deleted log's seal",
    breaks: 'deposedAck',
    seed: 12,
    methods: [
      [
        Sweeper.prototype,
        'erase',
        (erase) =>
          async function (log, end) {
            await this.services.nodeLogs.deleteSeal(log);
            await erase.call(this, log, end);
          },
      ],
      // No real store can delete a seal.
      [
        Replicas.prototype,
        'connect',
        (connect) =>
          function (node) {
            const deleteSeal = (log) => this.quorum.write(node, [`seal/${log}`], undefined, 2);
            return { ...connect.call(this, node), deleteSeal };
          },
      ],
    ],
  },
  {
    without: 'keeping a log that a row names',
    breaks: 'lost',
    seed: 13,
    methods: [[Sweeper.prototype, 'withoutNamed', () => async (logs) => ({ unnamed: logs, unreadable: [] })]],
  },
  {
    without: 'the end of reads at a release',
    breaks: 'staleRead',
    seed: 6,
    methods: [[Appender.prototype, 'assertServing', nothing]],
  },
  {
    without: 'the wait for appends before a release',
    breaks: 'lost',
    seed: 3,
    methods: [[Appender.prototype, 'assertDrained', nothing]],
  },
  {
    without: "settling a row's change by its writer",
    breaks: 'epochs',
    seed: 1,
    methods: [[ShardRows.prototype, 'isOwnChange', () => (sent, stored) => stored?.version === sent.version]],
  },
  {
    without: 'canceling takeovers at a seal',
    breaks: 'lost',
    seed: 60,
    methods: [
      [
        NodeLog.prototype,
        'take',
        (take) =>
          function (shard, owner) {
            return take.call(this, shard, Object.assign(owner, { currentLog: () => this.current }));
          },
      ],
      [
        Takeover.prototype,
        'serve',
        () =>
          function (row) {
            return this.owner.currentLog().add(this.shard, row, this.owner);
          },
      ],
    ],
  },
  {
    without: "waiting for an abandoned shard's append",
    breaks: 'lost',
    seed: 27,
    methods: [[Appender.prototype, 'drain', nothing]],
  },
  {
    without: 'the deletion of dead logs',
    breaks: 'garbage',
    seed: 1,
    methods: [[Sweeper.prototype, 'erase', nothing]],
  },
];

/** Returns a function that undoes it. */
export function plantInLog({ methods }: LogSabotage): () => void {
  const reals = methods.map(([prototype, name, replace]) => {
    const real = prototype[name];
    if (typeof real !== 'function') throw new Error(`${prototype.constructor.name} no longer has a method "${name}".`);
    prototype[name] = replace(real);
    return real;
  });
  return () => {
    for (const [index, [prototype, name]] of methods.entries()) prototype[name] = reals[index];
  };
}
