import { vi } from 'vitest';
import { borrowWorkers } from '../../runtime/cluster/workers/borrower.js';
import { Relays } from '../../runtime/cluster/workers/relays.js';
import { systemClock } from '../../runtime/common/clock.js';
import { FakeNetwork } from './fake-network.js';

export const pass = (milliseconds) => vi.advanceTimersByTime(milliseconds);

export const crossings = (network) => network.sent.filter(({ from, to }) => from !== to);

/**
 * Stands in for a node's matching and its one shard. It has a backlog of activities of one type, prefers the node's own
 * workers, and commits each task before it sends it.
 */
class Backlog {
  waiting = 0;
  done = 0;
  declined = [];
  commitTime = 5;
  type = 'work';
  workers = [];
  onDone = () => {};
  private sent = 0;

  constructor(readonly shard) {}

  get worker() {
    return this.workers[0];
  }

  add(count) {
    this.waiting += count;
    this.dispatch();
  }

  attach(info, link, slots) {
    const worker = { info, link, slots, used: 0, isDraining: false, capabilities: [] };
    this.workers = [...this.workers, worker].sort((a, b) => a.link.isRemote - b.link.isRemote);
    link.send({ type: 'sync', shard: this.shard, epoch: 1, round: 1 });
    this.dispatch();
    return {
      receive: (message) => this.receive(worker, message),
      setSlots: (lent) => {
        worker.slots = lent;
        this.dispatch();
      },
      detach: () => {
        this.workers = this.workers.filter((other) => other !== worker);
      },
    };
  }

  private receive(worker, message) {
    if (message.type === 'draining') {
      worker.isDraining = true;
    } else if (message.type === 'capabilities') {
      worker.capabilities = message.capabilities;
    } else if (message.type === 'activityResult') {
      worker.used--;
      this.done++;
      this.onDone();
    } else if (message.type === 'declined') {
      worker.used--;
      this.declined.push(message.taskId);
      this.waiting++;
    }
    this.dispatch();
  }

  private dispatch() {
    const { shard } = this;
    const able = this.workers.filter(({ info, isDraining }) => !isDraining && info.activities.includes(this.type));
    for (const worker of able) {
      for (; this.waiting > 0 && worker.used < worker.slots.activities; this.waiting--) {
        worker.used++;
        const task = { type: 'activityTask', shard, epoch: 1, round: 1, taskId: `${++this.sent}`, workflowId: 'w' };
        setTimeout(() => worker.link.send(task), this.commitTime);
      }
    }
    for (const worker of this.workers) {
      worker.link.wants({ workflows: false, activities: this.waiting > 0 && able.includes(worker) });
    }
  }
}

/** Linked nodes, for use with fake timers. Those in `firstRelease` never say that they have workers of their own. */
export function setUp(nodeCount, firstRelease = []) {
  const network = new FakeNetwork();
  const nodes = Array.from({ length: nodeCount }, (_, shard) => {
    const mesh = network.add(`n${shard}`);
    const { send } = mesh;
    if (firstRelease.includes(shard)) mesh.send = (to, { hasOwnWorker, ...message }) => send(to, message);
    const backlog = new Backlog(shard);
    borrowWorkers(mesh, backlog, systemClock);
    return Object.assign(backlog, { mesh, relays: new Relays(mesh, systemClock) });
  });
  for (let a = 0; a < nodeCount; a++) for (let b = 0; b < a; b++) network.link(`n${a}`, `n${b}`);
  return { network, nodes };
}

let lastId = 0;

/** Without a `taskTime` its tasks never end. */
export function connect(node, slots, taskTime?, { id = `w${++lastId}`, activities = ['work'], capabilities } = {}) {
  const worker = { running: 0, most: 0, received: [], socket: undefined };
  const queue = { namespace: 'default', taskQueue: 'default' };
  const info = { id, ...queue, workflows: [], activities, slots: { workflows: 1, activities: slots } };
  worker.socket = node.relays.admit(info, {
    send(message) {
      worker.received.push(message);
      if (message.type !== 'activityTask') return;
      worker.most = Math.max(worker.most, ++worker.running);
      if (taskTime === undefined) return;
      setTimeout(() => {
        worker.running--;
        worker.socket.receive({ ...message, type: 'activityResult', outcome: 'completed' });
      }, taskTime);
    },
  });
  if (capabilities) worker.socket.receive({ type: 'capabilities', capabilities });
  pass(500);
  return worker;
}

/** Adds each burst's tasks to its node, and then lets its pause pass. Gives how many tasks each node got. */
export function playBursts(nodes, bursts): number[] {
  const added = nodes.map(() => 0);
  for (const { node, tasks, commitTime, pause } of bursts) {
    nodes[node].commitTime = commitTime;
    nodes[node].add(tasks);
    added[node] += tasks;
    pass(pause);
  }
  return added;
}
