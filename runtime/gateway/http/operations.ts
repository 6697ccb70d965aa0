import type { FastifyInstance } from 'fastify';
import { Refusal } from '../../../sdk/protocol/problem.js';
import { ROUTES } from '../../../sdk/protocol/routes.js';
import { UNRESTRICTED } from '../access/grant.js';
import type { GatewayContext } from '../context.js';
import { toCallerProblem } from '../problems.js';
import { CALLER_LEFT } from '../traffic.js';
import { gather } from './request.js';

export function addOperations(app: FastifyInstance, { api, traffic, log }: GatewayContext): void {
  for (const [name, route] of Object.entries(ROUTES)) {
    app.route({
      method: route.method,
      url: route.path,
      async handler(request, { raw: response }) {
        const fields = gather(route, request);
        if (response.destroyed) throw CALLER_LEFT;
        const caller = traffic.enter();
        response.once('close', () => {
          if (!response.writableEnded) caller.abort(CALLER_LEFT);
          traffic.leave(caller);
        });
        try {
          return (await api.perform(name, fields, caller, UNRESTRICTED)) ?? {};
        } catch (error) {
          throw new Refusal(toCallerProblem(error, caller, log));
        }
      },
    });
  }
}
