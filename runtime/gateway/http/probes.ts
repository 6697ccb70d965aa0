import type { FastifyInstance } from 'fastify';
import { Refusal } from '../../../sdk/protocol/problem.js';
import type { GatewayContext } from '../context.js';
import { CUT_OFF, SHUTTING_DOWN } from '../traffic.js';

const PUBLIC = { config: { action: 'public' } } as const;
const METRICS_TYPE = 'text/plain; version=0.0.4; charset=utf-8';
/** The cause names servers, and this route needs no key. */
const NOT_READY = new Refusal({ code: 'UNAVAILABLE', message: 'This node is not ready. Its log has the cause.' });

export function addProbes(
  app: FastifyInstance,
  { runtime, traffic }: GatewayContext,
  metrics?: () => Promise<string>,
): void {
  if (metrics) app.get('/metrics', PUBLIC, async (_request, reply) => reply.type(METRICS_TYPE).send(await metrics()));
  app.get('/healthz', PUBLIC, async () => ({ status: 'ok' }));
  app.get('/readyz', PUBLIC, async () => {
    if (traffic.draining) throw SHUTTING_DOWN;
    if (runtime.isCutOff) throw CUT_OFF;
    if (!runtime.info().ready) throw NOT_READY;
    return { status: 'ready' };
  });
}
