import { describe, expect, it } from 'vitest';
import type { Subject } from './contract.js';
import { AWKWARD_KEYS, DAY, largeText, MIB, NOW, range, TestShard } from './fixtures.js';

const chunk = (first, last, body = `${first}-${last}`) => ({ first, last, body });
const byRequestId = (marks) => marks.toSorted((left, right) => (left.requestId < right.requestId ? -1 : 1));

export function describeDocuments(subject: Subject): void {
  describe('actors', () => {
    it('are written, replaced, deleted and written again', async () => {
      const shard = await TestShard.acquire(subject.store);
      const key = shard.key();
      expect(await subject.store.readActor(key)).toBeUndefined();
      for (const body of ['one', '', undefined, 'again']) {
        await shard.checkpoint({ actors: [{ key, body }] });
        expect(await subject.rival.readActor(key)).toBe(body);
      }
    });

    it('are told apart when thousands are read at once', async () => {
      const shard = await TestShard.acquire(subject.store);
      const actors = range(3000).map((index) => ({
        key: shard.key(`${index}`),
        body: index % 3 ? `${index}` : undefined,
      }));
      await shard.checkpoint({ actors: actors.filter(({ body }) => body) });
      const asked = [actors[1], ...actors];
      expect(await Promise.all(asked.map(({ key }) => subject.store.readActor(key)))).toEqual(
        asked.map(({ body }) => body),
      );
    });

    it.each([20_000, 3 * MIB])('give only their size to a reader with no room for %d bytes', async (bytes) => {
      const shard = await TestShard.acquire(subject.store);
      const [run, body] = [{ key: shard.key(), runId: 'r' }, 'x'.repeat(bytes)];
      await shard.checkpoint({ actors: [{ key: run.key, body }], runs: [{ ...run, body }] });
      for (const read of [
        (most) => subject.rival.readActor(run.key, most),
        (most) => subject.rival.readRun(run, most),
      ]) {
        const size = await read(bytes - 1);
        expect(size).toBeGreaterThanOrEqual(bytes);
        expect(size).toBeLessThan(1.1 * bytes);
        expect((await read(size)) === body).toBe(true);
      }
    });

    it('grow and shrink through any size', async () => {
      const shard = await TestShard.acquire(subject.store);
      const key = shard.key();
      for (const body of [
        'small',
        largeText(100 * MIB),
        largeText(MIB, 'b'),
        largeText(MIB, 'b'),
        'small',
        undefined,
      ]) {
        await shard.checkpoint({ actors: [{ key, body }] });
        expect((await subject.store.readActor(key)) === body).toBe(true);
      }
    });

    it('are read whole while they are being replaced', async () => {
      const shard = await TestShard.acquire(subject.store);
      const key = shard.key();
      const versions = range(8).map((version) => largeText((version % 3) * MIB + 1, `v${version}`));
      await shard.checkpoint({ actors: [{ key, body: versions[0] }] });
      const seen = [];
      for (const body of versions.slice(1)) {
        let written = false;
        const writing = shard.checkpoint({ actors: [{ key, body }] }).finally(() => {
          written = true;
        });
        do seen.push(versions.indexOf(await subject.rival.readActor(key)));
        while (!written);
        await writing;
      }
      expect(seen).not.toContain(-1);
      expect(seen).toEqual(seen.toSorted());
    });
  });

  describe('runs', () => {
    it('give their history in order, from any event on', async () => {
      const shard = await TestShard.acquire(subject.store);
      const run = shard.run();
      const chunks = range(40).map((index) => chunk(index * 3, index * 3 + 2));
      await shard.checkpoint({ history: chunks.toReversed().map((each) => ({ ...run, ...each })) });
      expect(await shard.history(run)).toEqual(chunks);
      expect(await shard.history(run, 32)).toEqual(chunks.slice(10));
      expect(await shard.history(run, 120)).toEqual([]);
      expect(await shard.history(shard.run('other'))).toEqual([]);
    });

    it('keep overlapping chunks, ordered by last and then first, and a repeated one once', async () => {
      const shard = await TestShard.acquire(subject.store);
      const run = shard.run();
      const history = (...chunks) => chunks.map((each) => ({ ...run, ...each }));
      await shard.checkpoint({ history: history(chunk(0, 3), chunk(4, 9)) });
      const runs = [{ ...shard.run('earlier'), body: 'closed' }];
      await shard.checkpoint({ history: history(chunk(0, 9), chunk(0, 3), chunk(4, 5)), runs });
      expect(await subject.store.readHistory(run, 0)).toEqual([chunk(0, 3), chunk(4, 5), chunk(0, 9), chunk(4, 9)]);
    });

    it('keep large chunks and states', async () => {
      const shard = await TestShard.acquire(subject.store);
      const run = shard.run();
      const bodies = ['a', 'b', 'c'].map((label) => largeText(5 * MIB, label));
      const history = bodies.map((body, index) => ({ ...run, ...chunk(index, index, body) }));
      await shard.checkpoint({ history, runs: [{ ...run, body: bodies[0] }] });
      await shard.checkpoint({ actors: [{ key: run.key, body: 'next run' }] });
      expect((await shard.history(run)).map(({ body }) => bodies.indexOf(body))).toEqual([0, 1, 2]);
      expect((await subject.store.readRun(run)) === bodies[0]).toBe(true);
    });

    it('outlive the replacement and deletion of their actor', async () => {
      const shard = await TestShard.acquire(subject.store);
      const run = shard.run();
      await shard.checkpoint({ actors: [{ key: run.key, body: 'one' }], history: [{ ...run, ...chunk(0, 4) }] });
      await shard.checkpoint({ actors: [{ key: run.key, body: 'two' }], runs: [{ ...run, body: 'closed' }] });
      await shard.checkpoint({ actors: [{ key: run.key }] });
      expect(await shard.history(run)).toEqual([chunk(0, 4)]);
      expect(await subject.store.readRun(run)).toBe('closed');
    });

    it('expire alone, also in the checkpoint that writes them', async () => {
      const shard = await TestShard.acquire(subject.store);
      const [old, kept, brief, lone] = [shard.run('1'), shard.run('10'), shard.run('2'), shard.run('1', 'lone')];
      const history = (...runs) =>
        runs.flatMap((run) => [chunk(0, 1), chunk(2, 3)].map((each) => ({ ...run, ...each })));
      const states = (...runs) => runs.map((run) => ({ ...run, body: 'closed' }));
      await shard.checkpoint({ actors: [{ key: old.key, body: 'actor' }], history: history(old, kept) });
      await shard.checkpoint({ runs: states(old, kept) });
      await shard.checkpoint({ history: history(brief, lone), runs: states(brief), expiredRuns: [old, brief, lone] });

      for (const run of [old, brief, lone]) {
        expect([await shard.history(run), await subject.store.readRun(run)]).toEqual([[], undefined]);
      }
      expect(await shard.history(kept)).toHaveLength(2);
      expect(await subject.store.readRun(kept)).toBe('closed');
      expect(await subject.store.readActor(old.key)).toBe('actor');

      await shard.checkpoint({ history: [{ ...lone, ...chunk(0, 7) }] });
      expect(await shard.history(lone)).toEqual([chunk(0, 7)]);
    });

    it('expire by the hundred together with their actor', async () => {
      const shard = await TestShard.acquire(subject.store);
      const runs = range(300).map((index) => shard.run(`${index}`));
      const key = shard.key();
      await shard.checkpoint({
        actors: [{ key, body: 'actor' }],
        history: runs.map((run) => ({ ...run, ...chunk(0, 1) })),
      });
      expect((await Promise.all(runs.map((run) => shard.history(run)))).flat()).toHaveLength(300);
      await shard.checkpoint({ actors: [{ key }], expiredRuns: runs });
      expect((await Promise.all(runs.map((run) => shard.history(run)))).flat()).toEqual([]);
    });
  });

  describe('marks', () => {
    it('are found by actor and request, until they expire', async () => {
      const shard = await TestShard.acquire(subject.store);
      const key = shard.key();
      const marks = range(700).map((index) => ({
        key,
        requestId: `r${index}`,
        body: `${index}:`,
        expiresAt: NOW + DAY,
      }));
      await shard.checkpoint({ marks });
      await shard.checkpoint({ actors: [{ key }], stamp: (NOW + DAY - 1) * 1000 });

      const asked = ['unknown', 'r1', ...marks.map(({ requestId }) => requestId)];
      expect(byRequestId(await subject.store.readMarks(key, asked))).toEqual(byRequestId(marks));
      expect(await subject.store.readMarks(shard.key('other'), ['r1'])).toEqual([]);
      expect(await subject.store.readMarks(key, [])).toEqual([]);
    });

    it("are not expired by another shard's clock", async () => {
      const [shard, ahead] = [await TestShard.acquire(subject.store), await TestShard.acquire(subject.store)];
      const mark = { key: shard.key(), requestId: 'r', body: '', expiresAt: NOW + DAY };
      await shard.checkpoint({ marks: [mark] });
      await ahead.checkpoint({ stamp: (NOW + 2 * DAY) * 1000 });
      expect(await subject.store.readMarks(mark.key, ['r'])).toEqual([mark]);
    });

    it('take any size and any expiry', async () => {
      const shard = await TestShard.acquire(subject.store);
      const mark = { key: shard.key(), requestId: 'large', body: largeText(3 * MIB), expiresAt: NOW + 36_500 * DAY };
      await shard.checkpoint({ marks: [mark, { ...mark, requestId: 'past', expiresAt: NOW - DAY }] });
      const [found] = await subject.store.readMarks(mark.key, ['large']);
      expect([found.body === mark.body, found.expiresAt]).toEqual([true, mark.expiresAt]);
    });
  });

  it('keeps every Unicode key apart, in every table', async () => {
    const shard = await TestShard.acquire(subject.store);
    const { store } = subject;
    const pairs = AWKWARD_KEYS.flatMap((key) => AWKWARD_KEYS.map((id) => ({ key, id, body: `${key}|${id}` })));
    await shard.checkpoint({
      actors: AWKWARD_KEYS.map((key) => ({ key, body: key })),
      history: pairs.map(({ key, id, body }) => ({ key, runId: id, ...chunk(0, 0, body) })),
      runs: pairs.map(({ key, id, body }) => ({ key, runId: id, body })),
      marks: pairs.map(({ key, id, body }) => ({ key, requestId: id, body, expiresAt: NOW + DAY })),
      wakeUps: pairs.map(({ key, id }) => ({ at: NOW, key, runId: id })),
      backlog: pairs.map(({ key, id }) => ({ queue: id, position: 0, key, since: NOW })),
    });

    expect(await Promise.all(AWKWARD_KEYS.map((key) => store.readActor(key)))).toEqual(AWKWARD_KEYS);
    const checks = pairs.map(async ({ key, id, body }) => {
      expect(await store.readRun({ key, runId: id })).toBe(body);
      expect(await store.readHistory({ key, runId: id }, 0)).toEqual([chunk(0, 0, body)]);
      expect(await store.readMarks(key, [id])).toEqual([{ key, requestId: id, body, expiresAt: NOW + DAY }]);
    });
    await Promise.all(checks);
    const wakeUps = await shard.wakeUps(NOW - 1, NOW + 1, 7);
    expect(wakeUps.map(({ key, runId }) => `${key}|${runId}`).sort()).toEqual(pairs.map(({ body }) => body).sort());
    for (const queue of AWKWARD_KEYS) {
      const entries = await store.readBacklog(shard.id, queue, 0, 1);
      expect(entries.map(({ key }) => key).sort()).toEqual(AWKWARD_KEYS.toSorted());
      expect(entries[0].queue).toBe(queue);
    }
  });
}
