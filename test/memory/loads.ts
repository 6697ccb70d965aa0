import { activity, query, signal, Worker, workflow } from 'perdure';
import { onTestFinished } from 'vitest';
import { mapConcurrently } from '../../runtime/common/concurrently.js';
import { SILENT_LOG } from '../../runtime/common/logging.js';

/** A node with this heap has a budget of 12 MiB, which each load passes several times over. */
export const SMALL_HEAP = { NODE_OPTIONS: '--max-old-space-size=80' };
export const LARGE = 'x'.repeat(1_900_000);
export const LARGE_COUNT = 24;

export const range = (count) => Array.from({ length: count }, (_, index) => index);
/** Few enough at a time that the node refuses none, since a refused client waits for a second. */
export const inTurns = (count, action, width = 2) => mapConcurrently(range(count), width, action);

const measure = activity('measure', (_ctx, text: string) => text.length);
const make = activity('make', () => LARGE);
export const note = signal('note');
export const seen = query('seen');

export const measured = workflow('measured', (ctx, text: string) => ctx.call(measure, text));
export const echo = workflow('echo', (_ctx, text: string) => text);
export const gather = workflow('gather', async (ctx, count: number) => {
  const lengths = await Promise.all(range(count).map(() => ctx.call(make).then(({ length }) => length)));
  let notes = 0;
  ctx.on(seen, () => lengths.length + notes);
  for (; ; notes++) await ctx.receive(note);
});

export async function startWorker(url: string) {
  const options = { workflows: [measured, echo, gather], activities: [measure, make] };
  const worker = new Worker({ url, ...options, logger: SILENT_LOG, shutdownGrace: 0 });
  onTestFinished(() => worker.shutdown());
  await Promise.race([worker.run({ shutdownSignals: [] }), worker.ready()]);
  return worker;
}

/** The distinct statuses of many GETs at once. */
export async function statusesOf(count: number, urlOf: (index: number) => string): Promise<number[]> {
  const get = async (index) => {
    const response = await fetch(urlOf(index));
    await response.body.pipeTo(new WritableStream());
    return response.status;
  };
  return [...new Set(await Promise.all(range(count).map(get)))].sort();
}
