import { fastify } from 'fastify';
import { WorkflowAlreadyStartedError, WorkflowNotFoundError } from 'perdure';
import { embed } from 'perdure/embedded';
import { z } from 'zod';
import { activities, fulfil, Order } from './workflows.js';

type ById = { Params: { id: string } };

const { client, close } = await embed({ path: '.perdure/order-service.db', workflows: [fulfil], activities });
const app = fastify().addHook('onClose', close);

// The caller chooses the id, so a repeated request cannot order twice.
app.put<ById>('/orders/:id', async ({ params: { id }, body }, reply) => {
  const order = Order.safeParse(body);
  if (!order.success) return reply.code(400).send({ error: z.prettifyError(order.error) });
  await client.start(fulfil, order.data, { id, idReuse: 'reject' });
  return reply.code(202).send({ id });
});

app.get<ById>('/orders/:id', async ({ params: { id } }) => {
  const { status, state, result, failure } = await client.handle<typeof fulfil>(id).describe();
  return { status, step: state, result, error: failure?.message };
});

app.setErrorHandler((error, _request, reply) => {
  if (error instanceof WorkflowAlreadyStartedError) return reply.code(409).send({ error: 'That order exists.' });
  if (error instanceof WorkflowNotFoundError) return reply.code(404).send({ error: 'There is no such order.' });
  throw error;
});

for (const signal of ['SIGINT', 'SIGTERM']) process.once(signal, () => app.close());
console.log(`The shop is ready at ${await app.listen({ host: '127.0.0.1', port: Number(process.env.PORT ?? 3000) })}`);
