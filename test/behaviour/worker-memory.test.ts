import { randomBytes } from 'node:crypto';
import { activity, aesGcmCodec, workflow } from 'perdure';
import { expect, test } from 'vitest';
import { gate } from '../support/activities.js';
import { describeModes } from '../support/modes.js';

/** It leaves 800 KB for workflows and 200 KB for the inputs of activities. */
const memoryLimit = 1_000_000;
const range = (length) => Array.from({ length }, (_, index) => index);

const work = activity('work');

describeModes("a worker's memory", (mode) => {
  test('large activities wait at the node until they fit, while small ones go on', async () => {
    const mayEnd = gate();
    let [running, most] = [0, 0];
    const held = work.implement(async (_ctx, text) => {
      if (text === 'small') return text;
      most = Math.max(most, ++running);
      await mayEnd.passed;
      running--;
      return text.length;
    });
    const single = workflow('single', (ctx, text) => ctx.call(work, text, { retry: { maxAttempts: 1 } }));
    await mode.worker({ workflows: [single], activities: [held], memoryLimit });
    const handles = await Promise.all(range(8).map(() => mode.client.start(single, 'x'.repeat(90_000))));
    const scheduled = async () =>
      (await Promise.all(handles.map((one) => one.describe()))).flatMap((run) => run.activities);
    await expect.poll(scheduled).toHaveLength(8);
    await expect.poll(() => running).toBe(2);
    expect(await mode.client.execute(single, 'small')).toBe('small');
    mayEnd.open();
    expect(await Promise.all(handles.map((handle) => handle.result()))).toEqual(range(8).map(() => 90_000));
    expect(most).toBe(2);
  });

  test.each(['before', 'after'])('a run that outgrows it goes on with a larger worker that came %s', async (when) => {
    const hoard = workflow('hoard', async (ctx) => {
      const parts = [];
      while (parts.length < 4) parts.push(await ctx.receive('part'));
      return parts.length;
    });
    const startLarger = () => mode.worker({ workflows: [hoard], memoryLimit: 100 * memoryLimit });
    if (when === 'before') await startLarger();
    await mode.worker({ workflows: [hoard], memoryLimit });
    const handles = await Promise.all(range(2).map(() => mode.client.start(hoard)));
    for (const _ of range(4)) await Promise.all(handles.map((handle) => handle.signal('part', 'x'.repeat(300_000))));
    if (when === 'after') {
      const blocked = async () => (await handles[0].describe()).blocked;
      await expect.poll(blocked).toMatch(/needs at least (0\.9|1\.\d) MiB .* has 0\.8 MiB .* larger heap/);
      await startLarger();
    }
    expect(await Promise.all(handles.map((handle) => handle.result()))).toEqual([4, 4]);
  });

  test('queries that would not fit together are served in turn', async () => {
    const sink = workflow('sink', async (ctx) => {
      ctx.on('measure', (text) => text.length);
      await ctx.receive('end');
    });
    const handle = await mode.client.start(sink);
    const lengths = range(12).map(() => handle.query('measure', 'x'.repeat(300_000)));
    await mode.worker({ workflows: [sink], memoryLimit: 2 * memoryLimit });
    expect(await Promise.all(lengths)).toEqual(range(12).map(() => 300_000));
  });

  test('a replay of several pages runs each update at its place, and decodes each payload', async () => {
    const options = { codec: aesGcmCodec({ keys: { only: randomBytes(32) } }) };
    const journal = workflow('journal', async (ctx) => {
      const marks = [];
      ctx.on('note', (text) => marks.push(text[0]));
      for (let text = await ctx.receive('part'); text; text = await ctx.receive('part')) marks.push(text[0]);
      return marks.join('');
    });
    const first = await mode.worker({ workflows: [journal], ...options });
    const handle = await mode.newClient(options).start(journal);
    for (const [part, note] of ['aA', 'bB']) {
      await handle.signal('part', part.repeat(400_000));
      await handle.update('note', note.repeat(400_000));
    }
    await first.shutdown();
    await handle.signal('part', '');
    await mode.worker({ workflows: [journal], ...options });
    expect(await handle.result()).toBe('aAbB');
  });
});
