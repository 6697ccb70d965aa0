import { afterEach, beforeEach, describe, expect, it, vi } from 'vitest';
import { FakeNetwork } from '../../test/cluster/fake-network.js';
import { systemClock as clock } from '../common/clock.js';
import { CHECK_INTERVAL_MS, LinkWatch, MAX_FAILED_CHECKS } from './link-watch.js';
import { MAX_FAILED_PROBES, PROBE_INTERVAL_MS, StoreWatch } from './store-watch.js';

beforeEach(() => void vi.useFakeTimers());
afterEach(() => void vi.useRealTimers());

describe('StoreWatch', () => {
  const probes = (count) => vi.advanceTimersByTimeAsync(count * PROBE_INTERVAL_MS);

  function setUp() {
    const network = new FakeNetwork();
    const events = [];
    const [a, b] = ['a', 'b'].map((name) => {
      const node = { reaches: true, member: true };
      const watch = new StoreWatch({
        mesh: network.add(name),
        clock,
        probe: () => new Promise((answer) => node.reaches && answer()),
        isMember: () => node.member,
        onCutOff: () => events.push(`${name} out`),
        onBack: () => events.push(`${name} back`),
      });
      watch.start();
      return Object.assign(node, { watch });
    });
    network.link('a', 'b');
    return { a, b, events, network };
  }

  it('says nothing to others while the store answers', async () => {
    const { events, network } = setUp();
    await probes(20);
    expect([events, network.sent]).toEqual([[], []]);
  });

  it('tells once that only this node is cut off, and once that it is back', async () => {
    const { a, events } = setUp();
    a.reaches = false;
    await probes(MAX_FAILED_PROBES + 2);
    expect(events).toEqual(['a out']);
    await probes(20);
    a.reaches = true;
    await probes(3);
    expect(events).toEqual(['a out', 'a back']);
  });

  it('lets all stay through an outage for all, though they notice its start and end at different times', async () => {
    const { a, b, events } = setUp();
    a.reaches = false;
    await probes(MAX_FAILED_PROBES);
    b.reaches = false;
    await probes(20);
    b.reaches = true;
    await probes(1.5);
    a.reaches = true;
    await probes(20);
    expect(events).toEqual([]);
  });

  it('does not count on a node that is outside the group', async () => {
    const { a, b, events } = setUp();
    [a.reaches, b.member] = [false, false];
    await probes(20);
    expect(events).toEqual([]);
  });
});

describe('LinkWatch', () => {
  const checks = (count) => vi.advanceTimersByTimeAsync(count * CHECK_INTERVAL_MS);

  function setUp(...others) {
    const network = new FakeNetwork();
    const log = { info: vi.fn(), error: vi.fn() };
    const members = () => ['a', ...others].map((node) => ({ node }));
    const watch = new LinkWatch({ mesh: network.add('a'), members, clock, log });
    watch.start();
    return { watch, log, network };
  }

  it('calls a node isolated that lacks most links for long, until it has half of them', async () => {
    const { watch, log, network } = setUp('b', 'c');
    await checks(MAX_FAILED_CHECKS - 1);
    expect([watch.isolated, log.error.mock.calls]).toEqual([false, []]);
    await checks(10);
    expect(watch.isolated).toBe(true);
    expect(log.error.mock.calls).toMatchObject([
      [{ unreachable: [{ node: 'b' }, { node: 'c' }] }, expect.stringContaining('no link')],
    ]);
    network.link('a', 'b');
    await checks(1);
    expect(watch.isolated).toBe(false);
    network.link('a', 'c');
    await checks(10);
    expect(log.info).toHaveBeenCalledOnce();
  });

  it('only logs for one of two, since neither is the better', async () => {
    const { watch, log } = setUp('b');
    await checks(MAX_FAILED_CHECKS);
    expect([watch.isolated, log.error.mock.calls.length]).toEqual([false, 1]);
  });
});
