import { readFile } from 'node:fs/promises';
import { fileURLToPath } from 'node:url';
import { build } from 'esbuild';
import { fastify } from 'fastify';
import { Client, UpdateRejectedError, WorkflowClosedError, WorkflowNotFoundError } from 'perdure';
import { z } from 'zod';
import { agent, review } from './workflows.js';

type ById = { Params: { id: string } };

const Task = z.object({ request: z.string().min(1) });
const Review = z.object({ turn: z.number(), approved: z.boolean() });

const beside = (name: string) => fileURLToPath(new URL(name, import.meta.url));
const html = await readFile(beside('index.html'));
const script = await build({ entryPoints: [beside('page.js')], bundle: true, format: 'esm', write: false });

const url = process.env.PERDURE_URL ?? 'http://127.0.0.1:7400';
const client = new Client({ url });
const app = fastify();

app.get('/', (_request, reply) => reply.type('text/html; charset=utf-8').send(html));
app.get('/page.js', (_request, reply) => reply.type('text/javascript').send(script.outputFiles[0]?.text));

app.post('/tasks', async ({ body }) => ({ id: (await client.start(agent, Task.parse(body).request)).id }));

// A real service would check here, and below, that the user may see and approve this task.
app.post<ById>('/tasks/:id/token', async ({ params }) => {
  const { token } = await client.handle(params.id).watchToken({ ttl: '24h' });
  return { url, token };
});

app.post<ById>('/tasks/:id/review', async ({ params, body }) => {
  await client.handle(params.id).update(review, Review.parse(body));
  return {};
});

app.setErrorHandler((error, _request, reply) => {
  if (error instanceof z.ZodError) return reply.code(400).send({ message: z.prettifyError(error) });
  if (error instanceof WorkflowNotFoundError) return reply.code(404).send({ message: 'There is no such task.' });
  if (error instanceof UpdateRejectedError || error instanceof WorkflowClosedError) {
    return reply.code(409).send({ message: 'That call no longer waits for a review.' });
  }
  throw error;
});

console.log(`The page is ready at ${await app.listen({ host: '127.0.0.1', port: Number(process.env.PORT ?? 3000) })}`);
