import { afterEach, beforeEach, expect, test, vi } from 'vitest';
import { silentLogger } from '../sdk/logger.js';
import { sleep } from '../sdk/waiting.js';
import { Election } from './election.js';
import type { Lease, LeaseStore } from './kubernetes/lease.js';

const DURATION = 14_000;
const TRY = DURATION / 7;

let stored: Lease | undefined;
let leading: Set<string>;
let mostAtOnce: number;

beforeEach(() => {
  vi.useFakeTimers();
  [stored, leading, mostAtOnce] = [undefined, new Set(), 0];
});
afterEach(() => void vi.useRealTimers());

function replica(identity: string) {
  const network = { isCut: false, answerTakes: 1 };
  const stopping = new AbortController();
  async function exchange<Answer>({ signal, timeout }, act: () => Answer): Promise<Answer> {
    if (network.isCut) {
      await sleep(timeout, signal);
      throw new Error('no answer');
    }
    const answer = act();
    await sleep(network.answerTakes, signal);
    return answer;
  }
  const store: LeaseStore = {
    read: (options) => exchange(options, () => stored),
    write: ({ metadata, spec }, options) =>
      exchange(options, () => {
        if (metadata.resourceVersion !== stored?.metadata.resourceVersion) return undefined;
        stored = { metadata: { resourceVersion: String(Number(metadata.resourceVersion ?? 0) + 1) }, spec };
        return stored;
      }),
  };
  const lead = vi.fn(async (term: AbortSignal) => {
    mostAtOnce = Math.max(mostAtOnce, leading.add(identity).size);
    await sleep(Number.POSITIVE_INFINITY, term).catch(() => leading.delete(identity));
  });
  const done = new Election({ store, identity, duration: DURATION, logger: silentLogger }).run(lead, stopping.signal);
  return { network, lead, done, stop: () => stopping.abort() };
}

async function leadersAfter(milliseconds: number): Promise<string[]> {
  await vi.advanceTimersByTimeAsync(milliseconds);
  return [...leading];
}

test('of those who start together one leads, and keeps its term', async () => {
  const [a] = ['a', 'b', 'c'].map(replica);
  expect(await leadersAfter(20 * DURATION)).toEqual(['a']);
  expect(a.lead).toHaveBeenCalledOnce();
  expect(stored?.spec).toMatchObject({ holderIdentity: 'a', leaseDurationSeconds: 14, leaseTransitions: 0 });
});

test('a leader that is cut off stops before the next one begins, and may lead again', async () => {
  const [a, b] = ['a', 'b'].map(replica);
  await leadersAfter(10);
  a.network.isCut = true;
  expect(await leadersAfter((DURATION * 2) / 3)).toEqual([]);
  expect(await leadersAfter(DURATION / 3 - 20)).toEqual([]);
  expect(await leadersAfter(2 * TRY + 100)).toEqual(['b']);

  a.network.isCut = false;
  expect(await leadersAfter(3 * DURATION)).toEqual(['b']);
  b.network.isCut = true;
  expect(await leadersAfter(2 * DURATION)).toEqual(['a']);
  expect(mostAtOnce).toBe(1);
  expect(stored?.spec.leaseTransitions).toBe(2);
});

test('a term counts from when the lease was asked for, not from a slow answer', async () => {
  const a = replica('a');
  a.network.answerTakes = 2000;
  expect(await leadersAfter(4001)).toEqual(['a']);
  a.network.isCut = true;
  expect(await leadersAfter((DURATION * 2) / 3 - 4000)).toEqual([]);
});

test('one lost renewal does not end a term', async () => {
  const a = replica('a');
  await leadersAfter(10);
  a.network.isCut = true;
  await leadersAfter(TRY);
  a.network.isCut = false;
  expect(await leadersAfter(3 * DURATION)).toEqual(['a']);
  expect(a.lead).toHaveBeenCalledOnce();
});

test("another's lease lasts as long as it says, whatever time it was stamped with", async () => {
  const spec = { holderIdentity: 'other', leaseDurationSeconds: 60, renewTime: '1999-01-01T00:00:00.000000Z' };
  stored = { metadata: { resourceVersion: '1' }, spec };
  replica('a');
  expect(await leadersAfter(59_000)).toEqual([]);
  expect(await leadersAfter(1100 + TRY)).toEqual(['a']);
});

test('a leader that finds another holder steps down at once', async () => {
  replica('a');
  await leadersAfter(10);
  stored = { metadata: { resourceVersion: '99' }, spec: { holderIdentity: 'other', leaseDurationSeconds: 60 } };
  expect(await leadersAfter(TRY)).toEqual([]);
});

test('a leader that is stopped hands over without the wait, and a standby leaves the lease alone', async () => {
  const [a, , c] = ['a', 'b', 'c'].map(replica);
  await leadersAfter(DURATION);
  c.stop();
  expect(await leadersAfter(10)).toEqual(['a']);
  expect(stored?.spec.holderIdentity).toBe('a');
  a.stop();
  expect(await leadersAfter(TRY + 100)).toEqual(['b']);
  await Promise.all([a.done, c.done]);
  expect(mostAtOnce).toBe(1);
});
