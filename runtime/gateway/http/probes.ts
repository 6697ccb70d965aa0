import type { FastifyInstance } from 'fastify';
import { Refusal } from '../../../sdk/protocol/problem.js';
import type { GatewayContext } from '../context.js';
import { SHUTTING_DOWN } from '../traffic.js';

export function addProbes(app: FastifyInstance, { runtime, traffic }: GatewayContext): void {
  app.get('/healthz', async () => ({ status: 'ok' }));
  app.get('/readyz', async () => {
    if (traffic.draining) throw SHUTTING_DOWN;
    if (!runtime.info().ready) throw new Refusal({ code: 'UNAVAILABLE', message: 'This node is not ready.' });
    return { status: 'ready' };
  });
}
