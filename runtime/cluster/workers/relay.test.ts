import fc from 'fast-check';
import { afterEach, beforeEach, describe, expect, it, vi } from 'vitest';
import { connect, crossings, pass, playBursts, setUp } from '../../../test/cluster/fake-workers.js';

beforeEach(() => void vi.useFakeTimers());
afterEach(() => void vi.useRealTimers());

describe('lending slots', () => {
  it.each([1, 2, 100])('moves all %i idle slots within 100 ms to a node with a backlog', (slots) => {
    const { nodes } = setUp(3);
    const worker = connect(nodes[0], slots, 1000);
    for (const node of nodes) {
      node.add(slots);
      pass(100);
      expect(worker.running).toBe(slots);
      pass(1100);
    }
  });

  it('moves slots within 100 ms of their falling idle', () => {
    const { nodes } = setUp(2);
    const worker = connect(nodes[0], 20, 500);
    nodes[0].add(10);
    nodes[1].add(100);
    while (nodes[0].done < 10) pass(1);
    pass(100);
    expect(worker.running).toBe(20);
  });

  it.each([1, 2, 30])('shares %i slots fairly among three nodes that all have a backlog', (slots) => {
    const { nodes } = setUp(3);
    const worker = connect(nodes[0], slots, 10);
    for (const node of nodes) node.add(1e6);
    pass(4000);
    const done = nodes.map((node) => node.done);
    expect(Math.min(...done)).toBeGreaterThan(0.7 * Math.max(...done));
    expect(Math.min(...done)).toBeGreaterThan(40 * slots);
    expect(worker.most).toBe(slots);
  });

  it('serves a node whose commits are so slow that its one slot is recalled meanwhile', () => {
    const { nodes } = setUp(2);
    connect(nodes[0], 1, 50);
    nodes[0].commitTime = 1;
    nodes[0].add(1e6);
    nodes[1].commitTime = 300;
    nodes[1].add(1);
    pass(2000);
    expect(nodes[1].declined.length).toBeGreaterThan(0);
    expect(nodes[1].done).toBe(1);
  });

  it.each([
    ['saturated', (nodes) => nodes.map((node) => node.add(1e6))],
    ['lightly loaded', (nodes) => setInterval(() => nodes.map((node) => node.add(1)), 5)],
  ])('sends nothing but tasks and results when %s', (_, load) => {
    const { network, nodes } = setUp(2);
    connect(nodes[0], 20, 10);
    load(nodes);
    pass(500);
    network.sent.length = 0;
    pass(1000);
    expect(new Set(crossings(network).map(({ message }) => message.message?.type))).toEqual(
      new Set(['activityTask', 'activityResult']),
    );
  });

  it('finishes any mix of bursts, never exceeds the slots, and then rests without a timer', () => {
    const burst = fc.record({ node: fc.nat(2), tasks: fc.nat(30), commitTime: fc.nat(150), pause: fc.nat(200) });
    fc.assert(
      fc.property(fc.integer({ min: 1, max: 12 }), fc.nat(80), fc.array(burst), (slots, taskTime, bursts) => {
        const { nodes } = setUp(3);
        const worker = connect(nodes[1], slots, taskTime);
        const expected = playBursts(nodes, bursts);
        pass(200_000);
        expect(nodes.map((node) => node.done)).toEqual(expected);
        expect(worker.most).toBeLessThanOrEqual(slots);
        expect(vi.getTimerCount()).toBe(0);
      }),
    );
  });

  it('counts the activities that a worker brings from an earlier socket', () => {
    const { nodes } = setUp(2);
    const worker = connect(nodes[0], 2);
    worker.socket.receive({
      type: 'report',
      shard: 0,
      epoch: 1,
      round: 1,
      tasks: [{ taskId: 'old', workflowId: 'w' }],
    });
    nodes[1].add(5);
    pass(500);
    expect(worker.running).toBe(1);
  });

  it("keeps a lost node's slots taken until its tasks end, and lends them to the others then", () => {
    const { network, nodes } = setUp(2);
    const worker = connect(nodes[0], 4, 1000);
    nodes[1].add(4);
    pass(200);
    network.cut('n0', 'n1');
    nodes[0].add(4);
    pass(2000);
    expect({ done: nodes[0].done, declined: nodes[0].declined, most: worker.most }).toEqual({
      done: 4,
      declined: [],
      most: 4,
    });
  });
});

describe('relaying', () => {
  const task = (fields) => ({ type: 'workflowTask', shard: 0, epoch: 1, round: 1, workflowId: 'w', ...fields });

  it('bounces a task beyond the slots together with its history pages', () => {
    const { nodes } = setUp(1);
    const worker = connect(nodes[0], 1);
    for (const taskId of ['fits', 'extra']) {
      nodes[0].worker.link.send({ type: 'historyPage', shard: 0, taskId, events: [] });
      nodes[0].worker.link.send(task({ taskId }));
    }
    pass(1);
    expect(worker.received.slice(1).map(({ type, taskId }) => `${type} ${taskId}`)).toEqual([
      'historyPage fits',
      'workflowTask fits',
    ]);
    expect(nodes[0].declined).toEqual(['extra']);
  });

  it('frees the slot of a task whose history stops coming', () => {
    const { nodes } = setUp(1);
    const worker = connect(nodes[0], 1);
    const { link } = nodes[0].worker;
    link.send({ type: 'historyPage', shard: 0, taskId: 'stopped', events: [] });
    link.send({ type: 'abort', shard: 0, taskId: 'stopped', reason: 'canceled' });
    link.send(task({ taskId: 'next' }));
    pass(1);
    expect(worker.received.slice(1).map(({ type }) => type)).toEqual(['historyPage', 'abort', 'workflowTask']);
  });

  it("bounces a deposed owner's task, and sends answers to the new owner", () => {
    const { network, nodes } = setUp(2);
    const worker = connect(nodes[0], 1);
    nodes[1].worker.link.send({ type: 'sync', shard: 0, epoch: 2, round: 1 });
    pass(1);
    nodes[0].worker.link.send({ type: 'sync', shard: 0, epoch: 1, round: 2 });
    nodes[0].worker.link.send(task({ taskId: 'stale' }));
    pass(2);
    expect(nodes.map(({ declined }) => declined)).toEqual([['stale'], []]);
    worker.socket.receive({ type: 'heartbeat', shard: 0, taskId: 'x', workflowId: 'w' });
    expect(network.sent.at(-1).to).toBe('n1');
  });

  it('attaches a worker again, with its capabilities and still draining, when a link returns', () => {
    const { network, nodes } = setUp(2);
    const worker = connect(nodes[0], 2, 10, { capabilities: ['reconnect'] });
    network.cut('n0', 'n1');
    expect(nodes[1].worker).toBeUndefined();
    worker.socket.receive({ type: 'draining' });
    network.link('n0', 'n1');
    pass(10);
    expect(nodes[1].worker).toMatchObject({ isDraining: true, capabilities: ['reconnect'] });
  });

  it('keeps to the live socket when a node that was cut off offers an abandoned one', () => {
    const { network, nodes } = setUp(2);
    const abandoned = connect(nodes[0], 2, undefined, { id: 'same' });
    network.cut('n0', 'n1');
    const live = connect(nodes[1], 2, 10, { id: 'same' });
    network.link('n0', 'n1');
    pass(10);
    for (const node of nodes) node.add(1);
    pass(200);
    abandoned.socket.detach();
    pass(10);
    for (const node of nodes) node.add(1);
    pass(200);
    expect(nodes.map((node) => node.done)).toEqual([2, 2]);
    expect([abandoned.most, live.running]).toEqual([0, 0]);
  });
});
