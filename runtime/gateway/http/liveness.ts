import type { FastifyInstance } from 'fastify';
import { LIVENESS_ROUTE } from '../../../sdk/protocol/routes.js';
import { Hold } from '../../common/memory-budget.js';
import { parseLivenessReport } from '../../schemas/worker.js';
import { authorize } from '../access/policy.js';
import type { GatewayContext } from '../context.js';
import { readBody } from './body.js';
import { gather } from './request.js';

/** No operation of the API, since a node that is full of calls or is draining must still hear that a worker lives. */
export function addLiveness(app: FastifyInstance, context: GatewayContext): void {
  const { runtime } = context;
  app.post(LIVENESS_ROUTE.path, { config: { action: 'work' } }, async (request) => {
    authorize(request.grant, 'work', request.params);
    const hold = new Hold(runtime.memory.requests);
    request.body = await readBody(request.raw, hold, context).finally(() => hold.release());
    runtime.liveness.report(parseLivenessReport(gather(LIVENESS_ROUTE, request), runtime.limits));
    return {};
  });
}
