import { maxHeaderSize } from 'node:http';
import type { Socket } from 'node:net';
import { type FastifyError, type FastifyInstance, type FastifyServerOptions, fastify } from 'fastify';
import { MAX_QUERY_BYTES } from '../../search/parser.js';
import { addGate } from '../access/gate.js';
import type { Security } from '../access/security.js';
import type { GatewayContext } from '../context.js';
import { createOpenApi } from '../openapi/document.js';
import { WebSocketAwareRequest } from '../sockets/upgrades.js';
import { leaveBodiesUnread } from './body.js';
import { Dashboard } from './dashboard.js';
import { handleClientError, handleError, handleNotFound } from './errors.js';
import { addLiveness } from './liveness.js';
import { addOperations } from './operations.js';
import { addProbes } from './probes.js';

/** What a node serves besides the API. */
export interface Extras {
  /** Gives the text of `/metrics`. Without it there is no such route. */
  metrics?(): Promise<string>;
  /** The folder of the dashboard's files. Defaults to the package's own. */
  dashboard?: string;
}

const UPLOAD_TIMEOUT_MS = 5 * 60_000;
/** For idle connections, and for those that must be told that the node is full. */
const SPARE_CONNECTIONS = 1000;

function noSchemas(): never {
  throw new Error('Routes are checked by zod, and take no fastify schema.');
}

function createServer(context: GatewayContext, { tls }: Security): FastifyInstance {
  const { runtime, capacity } = context;
  // A URL holds up to four names or a query, and percent-encoding triples their bytes.
  const headBytes = maxHeaderSize + 3 * Math.max(4 * runtime.limits.nameBytes, MAX_QUERY_BYTES);
  const http = { IncomingMessage: WebSocketAwareRequest, maxHeaderSize: headBytes };
  const options: FastifyServerOptions = {
    ...(tls ? { https: { ...http, ...tls.serverOptions } } : { http }),
    // The schemas refuse a long id by the name of its limit, where the router would only find no route.
    routerOptions: { maxParamLength: headBytes },
    // No route has a fastify schema, and loading its own compilers would slow every start.
    schemaController: { compilersFactory: { buildValidator: () => noSchemas, buildSerializer: () => noSchemas } },
    requestTimeout: UPLOAD_TIMEOUT_MS,
    return503OnClosing: false,
    forceCloseConnections: true,
    frameworkErrors: (error, request, reply) => handleError(context, error, request, reply),
    clientErrorHandler: handleClientError,
  };
  const app = fastify(options);
  app.server.maxConnections = capacity.calls + capacity.sockets + SPARE_CONNECTIONS;
  // No answer can be written before the handshake is done.
  app.server.prependListener('tlsClientError', (_error, wire: Socket) => wire.destroy());
  return app;
}

/** `routes` goes on to list those that are added later. */
export function createApp(context: GatewayContext, security: Security, extras: Extras) {
  const { runtime } = context;
  const app = createServer(context, security);
  const routes: string[] = [];
  app.addHook('onRoute', ({ method, url }) => void routes.push(`${method} ${url}`));
  addGate(app, runtime, security);
  leaveBodiesUnread(app);
  app.setErrorHandler<FastifyError>((error, request, reply) => handleError(context, error, request, reply));
  const dashboard = new Dashboard(extras.dashboard);
  app.setNotFoundHandler(async (request, reply) => {
    if (!(await dashboard.serve(request, reply))) handleNotFound(app, request, reply);
    return reply;
  });
  addOperations(app, context);
  addLiveness(app, context);
  addProbes(app, context, extras.metrics);
  let openApi: object | undefined;
  app.get('/v1/openapi.json', { config: { action: 'openApi' } }, async () => {
    openApi ??= createOpenApi(runtime.info().version, runtime.limits);
    return openApi;
  });
  return { app, routes };
}
