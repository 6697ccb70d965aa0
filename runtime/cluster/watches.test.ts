import { afterEach, beforeEach, describe, expect, it, vi } from 'vitest';
import { FakeNetwork } from '../../test/cluster/fake-network.js';
import { systemClock as clock } from '../common/clock.js';
import { SILENT_LOG } from '../common/logging.js';
import { Warnings } from '../common/warnings.js';
import { MemoryStore } from '../store/memory/index.js';
import {
  CHECK_INTERVAL_MS,
  FAILED_CHECKS_BEFORE_ISOLATION,
  FAILED_CHECKS_BEFORE_SPLIT,
  LinkWatch,
} from './link-watch.js';
import { Members } from './members.js';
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

// How splits are settled is played out in test/simulator/failover.test.ts.
describe('LinkWatch', () => {
  const checks = (count) => vi.advanceTimersByTimeAsync(count * CHECK_INTERVAL_MS);

  /** The others are as nodes of the first release, which take no part in settling a split. */
  function setUp(...others) {
    const network = new FakeNetwork();
    const { catalog } = new MemoryStore();
    const group = ['a', ...others].map((node) => ({ node, address: `${node}:1` }));
    const members = new Members(async () => group, { ...network.add('a'), setMembers() {} });
    members.known = group;
    const warnings = new Warnings(clock, SILENT_LOG);
    const events = [];
    const watch = new LinkWatch({
      self: 'a',
      members,
      catalog,
      warnings,
      isMember: () => true,
      onCutOff: (successor) => events.push(`left to ${successor}`),
      onBack: () => events.push('back'),
      clock,
      log: SILENT_LOG,
    });
    watch.start();
    async function beExcluded() {
      network.cut('a', 'b');
      for (let nonce = 0; events.length % 2 === 0; nonce++) {
        const body = JSON.stringify({ a: { by: 'b', reach: 1, nonce } });
        await catalog.swap('cluster', 'exclusions', await catalog.get('cluster', 'exclusions'), body);
        await checks(1);
      }
    }
    return { watch, warnings, network, events, beExcluded };
  }

  it('keeps its shards while nobody offers to take them, but is isolated until it reaches half', async () => {
    const { watch, warnings, network, events } = setUp('b', 'c');
    await checks(FAILED_CHECKS_BEFORE_SPLIT - 1);
    expect([watch.isolated, warnings.list()]).toEqual([false, []]);
    await checks(FAILED_CHECKS_BEFORE_ISOLATION);
    expect([watch.isolated, events]).toEqual([true, []]);
    expect(warnings.list()).toMatchObject([{ message: expect.stringContaining('no link to b (b:1), c (c:1)') }]);
    network.link('a', 'b');
    await checks(1);
    expect(watch.isolated).toBe(false);
    network.link('a', 'c');
    await checks(1);
    expect(warnings.list()).toEqual([]);
  });

  it('returns later each time that it has had to leave', async () => {
    const { network, events, beExcluded } = setUp('b');
    const waits = [];
    while (waits.length < 3) {
      await beExcluded();
      network.link('a', 'b');
      let waited = 0;
      for (; events.at(-1) !== 'back'; waited++) await checks(1);
      waits.push(waited);
    }
    expect([events[0], waits]).toEqual(['left to b', [2, 4, 8]]);
  });
});
