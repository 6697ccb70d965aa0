import { Committer } from '../../runtime/shard/committer.js';
import { Marks } from '../../runtime/shard/marks.js';
import { Outbox } from '../../runtime/shard/outbox.js';
import { WakeUps } from '../../runtime/shard/wake-ups.js';
import { Backlog } from '../../runtime/shard/workflows/backlog.js';
import { Seats } from '../../runtime/shard/workflows/seats.js';
import { WorkflowResident } from '../../runtime/shard/workflows/workflow-resident.js';
import { MemoryStore } from '../../runtime/store/memory/index.js';
import { ShardLog } from '../../runtime/store/memory/log.js';
import type { GUARANTEES } from './ledger/violation.js';

interface Sabotage {
  /** What the production code loses. */
  without: string;
  /** What the simulation must then find broken. */
  breaks: keyof typeof GUARANTEES;
  method: [prototype: object, name: string];
  /** Gives the method's stand-in. */
  replace(real): (...args) => unknown;
}

/** Faults to plant in the production code, which show that the checks can fail. */
export const SABOTAGES: Sabotage[] = [
  {
    without: 'the epoch check of a commit',
    breaks: 'fencing',
    method: [ShardLog.prototype, 'owns'],
    replace: () => () => true,
  },
  {
    without: 'the epoch check of a read',
    breaks: 'reads',
    method: [MemoryStore.prototype, 'owns'],
    replace: () => async () => true,
  },
  {
    without: 'the dedupe of requests',
    breaks: 'once',
    method: [Marks.prototype, 'find'],
    replace: () => () => undefined,
  },
  {
    without: 'the dedupe of messages between shards',
    breaks: 'once',
    method: [Outbox.prototype, 'accept'],
    replace: (accept) =>
      function (via) {
        return accept.call(this, via) || via.number <= this.received.get(via.shard);
      },
  },
  {
    without: 'commit before effect',
    breaks: 'durable',
    method: [Committer.prototype, 'send'],
    replace: (send) =>
      function () {
        const { effects } = this.journal.open;
        send.call(this);
        for (const effect of effects.splice(0)) effect();
      },
  },
  {
    without: "a worker's report of its attempts",
    breaks: 'steps',
    method: [Seats.prototype, 'reconcile'],
    replace: (reconcile) =>
      function (seat, report) {
        reconcile.call(this, seat, { ...report, tasks: [] });
      },
  },
  {
    without: 'the replay of fired timers',
    breaks: 'recovery',
    method: [WorkflowResident.prototype, 'apply'],
    replace: (apply) =>
      function (event, text) {
        const isRecovering = this.changedIn === 0;
        if (!isRecovering || event.type !== 'timerFired') apply.call(this, event, text);
      },
  },
  { without: 'wake-up rows', breaks: 'progress', method: [WakeUps.prototype, 'collect'], replace: () => () => {} },
  { without: 'eviction', breaks: 'memory', method: [Backlog.prototype, 'release'], replace: () => () => false },
];

/** Returns a function that undoes it. */
export function plant({ method: [prototype, name], replace }: Sabotage): () => void {
  const real = prototype[name];
  if (typeof real !== 'function') throw new Error(`${prototype.constructor.name} no longer has a method "${name}".`);
  prototype[name] = replace(real);
  return () => {
    prototype[name] = real;
  };
}
