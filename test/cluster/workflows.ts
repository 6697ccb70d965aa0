import { appendFileSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { activity, query, signal, update, workflow } from 'perdure';

/** Each execution leaves a line in a file that outlives its worker. */
export const add = activity('add', async (_ctx, step: { label: string; to: number; takes?: number }) => {
  appendFileSync(process.env.LEDGER as string, `${step.label} ${process.pid}\n`);
  await sleep(step.takes ?? 20);
  return step.to + 1;
});

export const bonus = signal<number>('bonus');
export const note = signal<unknown>('note');
export const notes = query<void, unknown[]>('notes');
export const countNotes = update<void, number>('countNotes');

export const echo = workflow('echo', async (_ctx, input: unknown) => input);

export const addOnce = workflow('addOnce', (ctx, takes: number) =>
  ctx.call(add, { label: ctx.info.workflowId, to: 0, takes }),
);

export const addThrice = workflow('addThrice', async (ctx) => {
  let sum = 0;
  while (sum < 3) sum = await ctx.call(add, { label: `${ctx.info.workflowId}/${sum}`, to: sum });
  return sum;
});

export const tally = workflow('tally', async (ctx, { from, nap }: { from: number; nap: number }) => {
  const step = (name: string, to: number) => ctx.call(add, { label: `${ctx.info.workflowId}/${name}`, to });
  const second = await step('second', await step('first', from));
  await ctx.sleep(nap);
  return step('third', second + (await ctx.receive(bonus)));
});

export const collect = workflow('collect', async (ctx, count: number) => {
  const seen: unknown[] = [];
  ctx.on(notes, () => seen);
  ctx.on(countNotes, () => seen.length);
  while (seen.length < count) seen.push(await ctx.receive(note));
  return seen;
});

export const scatter = workflow('scatter', async (ctx, { to, count }: { to: string[]; count: number }) => {
  await Promise.all(to.flatMap((id) => Array.from({ length: count }, (_, index) => ctx.signal(id, note, index))));
});

/** Emits each message to its topic, after `nap` if there is one. */
export const announce = workflow('announce', async (ctx, plan: { messages: [string, unknown][]; nap?: number }) => {
  if (plan.nap) await ctx.sleep(plan.nap);
  for (const [topic, message] of plan.messages) ctx.emit(topic, message);
});

/** Publishes and emits each note's `value`, until one is the `last`. */
export const relay = workflow('relay', async (ctx) => {
  const values: unknown[] = [];
  for (;;) {
    const { value, to, last } = (await ctx.receive(note)) as { value: unknown; to?: string; last?: boolean };
    values.push(value);
    ctx.publish(value);
    if (to) ctx.emit(to, value);
    if (last) return values;
  }
});
