import { SlotLender } from '../../runtime/cluster/workers/lender.js';
import { NodeClock } from '../../runtime/common/node-clock.js';
import { Backlog } from '../../runtime/kinds/workflow/backlog.js';
import { CachedWorkflow } from '../../runtime/kinds/workflow/cached-workflow.js';
import { WorkerMessages } from '../../runtime/kinds/workflow/worker-messages.js';
import { HostedShard } from '../../runtime/node/hosted-shard.js';
import { ActorCache } from '../../runtime/shard/actor-cache.js';
import { Marks } from '../../runtime/shard/marks.js';
import { Outbox } from '../../runtime/shard/outbox.js';
import { Timers } from '../../runtime/shard/timers/timers.js';
import { MemoryStore } from '../../runtime/store/memory/index.js';
import { ShardLog } from '../../runtime/store/memory/log.js';
import { Mailbox } from '../../sdk/workflow/messages/mailbox.js';
import type { GUARANTEES } from './ledger/violation.js';
import { Replicas } from './log/replicas.js';

interface Sabotage {
  /** What the production code loses. */
  without: string;
  /** What the simulation must then find broken. */
  breaks: keyof typeof GUARANTEES;
  /** The kind of seed whose shards commit through that code. By default any. */
  logKind?: string;
  method: [prototype: object, name: string];
  /** Gives the method's stand-in. */
  replace(real): (...args) => unknown;
}

/** Faults to plant in the production code, which show that the checks can fail. */
export const SABOTAGES: Sabotage[] = [
  {
    without: "the majority's time",
    breaks: 'clock',
    method: [NodeClock.prototype, 'now'],
    replace: () => NodeClock.prototype.ownTime,
  },
  {
    without: 'the epoch check of a commit',
    breaks: 'fencing',
    logKind: 'rings',
    method: [ShardLog.prototype, 'owns'],
    replace: () => () => true,
  },
  {
    without: 'the epoch check of a read',
    breaks: 'reads',
    logKind: 'rings',
    method: [MemoryStore.prototype, 'owns'],
    replace: () => async () => true,
  },
  {
    without: "the seal of a node's log",
    breaks: 'fencing',
    logKind: 'node log',
    method: [Replicas.prototype, 'connect'],
    replace: (connect) =>
      function (node) {
        return { ...connect.call(this, node), isSealed: async () => false };
      },
  },
  {
    without: "a relay's return of slots",
    breaks: 'progress',
    method: [SlotLender.prototype, 'release'],
    replace: () => () => {},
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
    method: [HostedShard.prototype, 'send'],
    replace: (send) =>
      function (log, ready) {
        send.call(this, log, { ...ready, effects: [] });
        for (const effect of ready.effects) this.perform(effect);
      },
  },
  {
    without: "a worker's report of its attempts",
    breaks: 'steps',
    method: [WorkerMessages.prototype, 'reconcile'],
    replace: (reconcile) =>
      function (session, report) {
        reconcile.call(this, session, { ...report, tasks: [] });
      },
  },
  {
    without: 'the replay of fired timers',
    breaks: 'recovery',
    method: [CachedWorkflow.prototype, 'apply'],
    replace: (apply) =>
      function (event, text) {
        const isRecovering = this.changedIn === 0;
        if (!isRecovering || event.type !== 'timerFired') apply.call(this, event, text);
      },
  },
  {
    without: 'the rows of deadlines',
    breaks: 'progress',
    method: [Timers.prototype, 'save'],
    replace: (save) =>
      function (draft) {
        draft.timers = draft.timers.filter(({ kind }) => kind !== 'deadline');
        return save.call(this, draft);
      },
  },
  {
    without: "the release of a lost shard's memory",
    breaks: 'memory',
    method: [ActorCache.prototype, 'close'],
    replace: () => () => {},
  },
  {
    without: 'the handing on of unread signals',
    breaks: 'unread',
    method: [Mailbox.prototype, 'unread'],
    replace: () => () => [],
  },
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
