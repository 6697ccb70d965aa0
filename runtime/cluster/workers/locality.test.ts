import fc from 'fast-check';
import { afterEach, beforeEach, describe, expect, it, vi } from 'vitest';
import { connect, crossings, pass, playBursts, setUp } from '../../../test/cluster/fake-workers.js';

const ofType = (worker, type) => worker.received.filter((message) => message.type === type);
const tasksFrom = (worker, shard) => ofType(worker, 'activityTask').filter((task) => task.shard === shard).length;
const total = (nodes) => nodes.reduce((sum, { done }) => sum + done, 0);

beforeEach(() => void vi.useFakeTimers());
afterEach(() => void vi.useRealTimers());

describe('nodes with a worker each', () => {
  it('tell their own worker from the others', () => {
    const { nodes } = setUp(2);
    connect(nodes[1], 1);
    expect(nodes.map(({ worker }) => worker.link.isRemote)).toEqual([true, false]);
  });

  it.each([
    ['have slots to spare', 30],
    ['are saturated', 20],
  ])('send each other next to nothing while the workers %s', (_, slots) => {
    const { network, nodes } = setUp(4);
    for (const node of nodes) {
      connect(node, slots, 40);
      node.onDone = () => node.add(1);
    }
    for (const node of nodes) node.add(25);
    pass(500);
    network.sent.length = 0;
    pass(3000);
    expect(total(nodes)).toBeGreaterThan(5000);
    expect(crossings(network).length).toBeLessThan(total(nodes) / 50);
  });

  it('keep a burst to themselves', () => {
    const { network, nodes } = setUp(2);
    for (const node of nodes) connect(node, 10, 10);
    network.sent.length = 0;
    nodes[0].add(40);
    pass(200);
    expect([nodes[0].done, crossings(network)]).toEqual([40, []]);
  });

  it('lend idle slots to a backlog within 150 ms, and take them back when they have work', () => {
    const { nodes } = setUp(2);
    const [lent] = nodes.map((node) => connect(node, 20, 200));
    nodes[1].add(1e6);
    pass(150);
    expect(lent.running).toBe(18);
    nodes[0].add(1e6);
    pass(300);
    lent.received.length = 0;
    pass(1000);
    expect([tasksFrom(lent, 1), lent.running > 0, tasksFrom(lent, 0) >= 80]).toEqual([0, true, true]);
  });

  it('lend only the slots that a steady load leaves, and the rest within 500 ms of its end', () => {
    const { nodes } = setUp(2);
    const [lent] = nodes.map((node) => connect(node, 20, 1000));
    nodes[0].add(10);
    pass(10);
    nodes[1].add(1e6);
    pass(900);
    expect([tasksFrom(lent, 0), tasksFrom(lent, 1)]).toEqual([10, 8]);
    pass(600);
    expect(lent.running).toBe(18);
  });

  it('let a task that waits for one busy worker have a slot in the end', () => {
    const { nodes } = setUp(2);
    connect(nodes[0], 4, 10);
    connect(nodes[1], 1);
    nodes[0].add(1e6);
    nodes[1].add(2);
    pass(2000);
    expect(nodes[1].done).toBe(0);
    pass(300);
    expect(nodes[1].done).toBe(1);
  });

  it('finish any mix of bursts, never exceed the slots, and then rest without a timer', () => {
    const burst = fc.record({ node: fc.nat(2), tasks: fc.nat(60), commitTime: fc.nat(150), pause: fc.nat(400) });
    fc.assert(
      fc.property(fc.integer({ min: 1, max: 12 }), fc.nat(80), fc.array(burst), (slots, taskTime, bursts) => {
        const { nodes } = setUp(3);
        const workers = nodes.slice(1).map((node) => connect(node, slots, taskTime));
        const expected = playBursts(nodes, bursts);
        pass(400_000);
        expect(nodes.map((node) => node.done)).toEqual(expected);
        expect(Math.max(...workers.map(({ most }) => most))).toBeLessThanOrEqual(slots);
        expect(vi.getTimerCount()).toBe(0);
      }),
      { numRuns: 40 },
    );
  });
});

describe('a node competes fairly', () => {
  it.each([
    ['without a worker', () => {}],
    ['whose worker lacks the type', (node) => connect(node, 30, 50, { activities: ['other'] })],
    ['whose worker drains', (node) => connect(node, 30, 50).socket.receive({ type: 'draining' })],
    ['whose worker has left', (node) => connect(node, 30, 50).socket.detach()],
  ])('%s', (_, prepare) => {
    const { nodes } = setUp(3);
    for (const node of nodes.slice(1)) connect(node, 30, 50);
    prepare(nodes[0]);
    for (const node of nodes) node.add(1e6);
    pass(1500);
    const done = nodes.map((node) => node.done);
    expect(Math.min(...done)).toBeGreaterThan(0.8 * Math.max(...done));
  });

  it('if it is of the first release', () => {
    const { nodes } = setUp(2, [1]);
    const [worker] = nodes.map((node) => connect(node, 30, 50));
    for (const node of nodes) node.add(1e6);
    pass(1000);
    expect(tasksFrom(worker, 1)).toBeGreaterThan(0.7 * tasksFrom(worker, 0));
  });
});

describe('a node with work and no worker', () => {
  const able = { capabilities: ['reconnect'] };
  const asks = (workers) => workers.map((worker) => ofType(worker, 'reconnect').length);

  function work(nodes, seconds, tasksPerSecond = 20) {
    for (let second = 0; second < seconds; second++) {
      for (const node of nodes) node.add(tasksPerSecond);
      pass(1000);
    }
  }

  it("asks another's spare worker to reconnect, ever more rarely, until it has one", () => {
    const { nodes } = setUp(2);
    const workers = [connect(nodes[0], 100, 1, able), connect(nodes[0], 100, 1, able)];
    work([nodes[1]], 10);
    expect(asks(workers)).toEqual([0, 0]);
    work([nodes[1]], 1);
    expect(asks(workers)).toEqual([1, 0]);
    // At 30, 70 and 150 s. The first of those finds the other worker still counted as gone.
    work([nodes[1]], 190);
    expect(asks(workers)).toEqual([2, 1]);
    connect(nodes[1], 1, 1, able);
    work([nodes[1]], 200);
    expect(asks(workers)).toEqual([2, 1]);
  });

  it.each([
    ['the only worker of a node', [able]],
    ['workers of the first release', [{}, {}]],
    ['a worker whose types its node would lose', [{ ...able, activities: ['work', 'other'] }, {}]],
  ])('never asks %s', (_, options) => {
    const { nodes } = setUp(2);
    const workers = options.map((option) => connect(nodes[0], 100, 1, option));
    work([nodes[1]], 40);
    expect([nodes[1].done, asks(workers)]).toEqual([800, options.map(() => 0)]);
  });

  it('does not ask for the sake of a few tasks', () => {
    const { nodes } = setUp(2);
    const workers = [connect(nodes[0], 100, 1, able), connect(nodes[0], 100, 1, able)];
    work([nodes[1]], 60, 1);
    expect([nodes[1].done, asks(workers)]).toEqual([60, [0, 0]]);
  });

  it('leaves a node one worker, however many ask', () => {
    const { nodes } = setUp(3);
    const workers = [connect(nodes[0], 100, 1, able), connect(nodes[0], 100, 1, able)];
    for (const socket of [1, 2]) nodes[socket].mesh.send('n0', { type: 'askToReconnect', socket });
    pass(1);
    expect(asks(workers)).toEqual([1, 0]);
  });
});
