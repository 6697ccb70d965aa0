import { activity, signal, workflow } from 'perdure';

/** Tells of each run of `once`, by workflow id, when the worker is in the test's process. */
export const executions = { ids: [] as string[], onEach: () => {} };

export const record = activity('record', async (_ctx, id: string) => {
  executions.ids.push(id);
  executions.onEach();
});

export const once = workflow('once', async (ctx, input: unknown) => {
  await ctx.call(record, ctx.info.workflowId);
  return input;
});

export const echo = workflow('echo', async (_ctx, input: unknown) => input);

export const note = signal<unknown>('note');

/** Gathers notes until one is "end". */
export const collect = workflow('collect', async (ctx) => {
  const notes: unknown[] = [];
  for (;;) {
    const next = await ctx.receive(note);
    if (next === 'end') return notes;
    notes.push(next);
    ctx.publish(notes);
  }
});

export const bulky = workflow('bulky', async (ctx, fails: boolean) => {
  const text = '<€>'.repeat(200_000);
  ctx.publish({ text });
  if (fails) throw new Error(text, { cause: new Error(text) });
  return { text };
});
