import { activity, workflow } from 'perdure';
import { z } from 'zod';

export const compose = activity('compose', async (_ctx, name) => `Hello, ${name}!`);

export const greet = workflow('greet', (ctx, { name }) => ctx.call(compose, name), {
  input: z.object({ name: z.string() }),
});
