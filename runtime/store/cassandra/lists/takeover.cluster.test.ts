import fc from 'fast-check';
import { afterEach, beforeAll, expect, it, vi } from 'vitest';
import { useKeyspace } from '../../../../test/store/cassandra.js';
import { DAY, NOW, range, TestShard } from '../../../../test/store/fixtures.js';
import { idsOf, TestLists } from '../../../../test/store/lists.js';
import { newestFirst } from '../../order.js';
import type { Listing } from '../../store.js';
import { CassandraStore } from '../cassandra-store.js';

const TERMS = ['common', 'usual', 'rare'];
const RUNS = 420;

const keyspace = useKeyspace();
beforeAll(() => keyspace.open().then(() => {}));
afterEach(() => void vi.restoreAllMocks());

/** Cuts a checkpoint off. Of the writes from then on some land, and the rest are returned to land later. */
async function interrupt(write: () => Promise<void>, random: (below: number) => number) {
  const mutate = keyspace.session.mutate.bind(keyspace.session);
  const delayed = [];
  const odds = [2, 10, 60][random(3)];
  vi.spyOn(keyspace.session, 'mutate').mockImplementation((statements) => {
    if (random(odds) > 0 && !statements[0].partition.startsWith('shard:')) return mutate(statements);
    delayed.push(() => mutate(statements));
    return Promise.reject(new Error('cut off'));
  });
  await expect(write()).rejects.toThrow('cut off');
  vi.restoreAllMocks();
  return delayed;
}

it.each([1, 2, 3])(
  'keeps lists exact through half-written checkpoints and their late writes (seed %i)',
  async (seed) => {
    const numbers = fc.sample(fc.noBias(fc.nat()), { seed, numRuns: 50_000 });
    const random = (below) => numbers.pop() % below;
    const store = new CassandraStore(keyspace.session);
    const [shard, lists] = [await TestShard.acquire(store), new TestLists(store)];
    const runs = new Map<number, Listing>();
    let unsaved = new Map<number, Listing>();
    let delayed = [];

    function change(index, body) {
      if (runs.get(index)?.expiresAt) return;
      const terms = TERMS.filter((_, rank) => random(20) < [19, 12, 1][rank]);
      const left = [...(runs.get(index)?.terms ?? []), ...(unsaved.get(index)?.staleTerms ?? [])];
      const staleTerms = [...new Set(left)].filter((term) => term !== '' && !terms.includes(term));
      const expiresAt = random(4) === 0 ? NOW + DAY : undefined;
      const run = lists.run(`${index}`, -Math.floor(index * 0.9) * 1000 * seed ** 5, terms, {
        staleTerms,
        body,
        expiresAt,
      });
      runs.set(index, run);
      unsaved.set(index, run);
    }

    for (const round of range(16)) {
      for (const _ of range(70)) change(random(RUNS), `round ${round}`);
      const write = () => shard.checkpoint({ listings: [...unsaved.values()] });
      if (round < 15 && random(2) === 0) {
        delayed.push(...(await interrupt(write, random)));
        await shard.acquire();
        continue;
      }
      await write();
      unsaved = new Map();
      await Promise.all(delayed.map((land) => land()));
      delayed = [];
      for (const term of ['', ...TERMS]) {
        const expected = [...runs.values()].filter(({ terms }) => terms.includes(term)).sort(newestFirst);
        const entries = await lists.all(term, { limit: 500 });
        expect(idsOf(entries)).toEqual(idsOf(expected));
        expect(entries.map(({ body }) => body)).toEqual(expected.map(({ body }) => body));
      }
    }
  },
);
