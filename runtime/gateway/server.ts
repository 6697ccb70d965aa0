import { maxHeaderSize } from 'node:http';
import { type AddressInfo, isIPv6 } from 'node:net';
import { type FastifyError, type FastifyInstance, fastify } from 'fastify';
import { DEFAULT_PORT } from '../../sdk/protocol/options.js';
import type { Log, Runtime } from '../runtime.js';
import { createApi } from './api.js';
import type { GatewayContext } from './context.js';
import { Dashboard } from './http/dashboard.js';
import { handleClientError, handleError, handleNotFound } from './http/errors.js';
import { addOperations } from './http/operations.js';
import { addProbes } from './http/probes.js';
import { acceptJsonBodies } from './http/request.js';
import { createOpenApi } from './openapi/document.js';
import { addSockets } from './sockets/routes.js';
import { Upgrades, WebSocketAwareRequest } from './sockets/upgrades.js';
import { Traffic } from './traffic.js';

export interface GatewayOptions {
  /** Defaults to 127.0.0.1. */
  host?: string;
  /** Defaults to 7400. With 0 the system chooses. */
  port?: number;
  log?: Log;
  /** Milliseconds after which a socket that answers no ping is dead. Defaults to a minute. */
  silence?: number;
  /** Gives the text of `/metrics`. Without it there is no such route. */
  metrics?(): Promise<string>;
  /** The folder of the dashboard's files. Defaults to the package's own. */
  dashboard?: string;
}

export interface Gateway {
  url: string;
  /** Refuses new work, lets commands finish, sends waiting callers elsewhere and stops. The runtime stays open. */
  close(): Promise<void>;
}

const SILENT: Log = { debug() {}, info() {}, warn() {}, error() {} };
const UPLOAD_TIMEOUT = 5 * 60_000;

function createApp(context: GatewayContext, options: GatewayOptions): FastifyInstance {
  const { runtime } = context;
  // A URL holds up to four names, and percent-encoding triples their bytes.
  const headBytes = maxHeaderSize + 12 * runtime.limits.nameBytes;
  const app = fastify({
    http: { IncomingMessage: WebSocketAwareRequest, maxHeaderSize: headBytes },
    // The schemas refuse a long id by the name of its limit, where the router would only find no route.
    routerOptions: { maxParamLength: headBytes },
    bodyLimit: context.requestBytes,
    requestTimeout: UPLOAD_TIMEOUT,
    return503OnClosing: false,
    forceCloseConnections: true,
    frameworkErrors: (error, request, reply) => handleError(context, error, request, reply),
    clientErrorHandler: handleClientError,
  });
  app.setErrorHandler<FastifyError>((error, request, reply) => handleError(context, error, request, reply));
  const dashboard = new Dashboard(options.dashboard);
  app.setNotFoundHandler(async (request, reply) => {
    if (!(await dashboard.serve(request, reply))) handleNotFound(app, request, reply);
    return reply;
  });
  acceptJsonBodies(app);
  addOperations(app, context);
  addProbes(app, context, options.metrics);
  let openApi: object | undefined;
  app.get('/v1/openapi.json', async () => (openApi ??= createOpenApi(runtime.info().version, runtime.limits)));
  return app;
}

/** Serves a runtime's API over HTTP and WebSocket. */
export async function startGateway(runtime: Runtime, options: GatewayOptions = {}): Promise<Gateway> {
  const { host = '127.0.0.1', port = DEFAULT_PORT, log = SILENT, silence = 60_000 } = options;
  // Escapes can make JSON three times as long as the payload that it holds.
  const requestBytes = 3 * runtime.limits.payloadBytes + 2 * 1024 * 1024;
  const context = { runtime, api: createApi(runtime), traffic: new Traffic(), log, requestBytes, silence };
  const app = createApp(context, options);
  const upgrades = new Upgrades(app, context);
  addSockets(upgrades, context);

  async function drain(): Promise<void> {
    // Workers stay connected meanwhile, because queries and updates in flight need them.
    await context.traffic.drain();
    await upgrades.close();
    await app.close();
  }

  try {
    await app.listen({ host, port });
  } catch (error) {
    await drain();
    throw error;
  }
  let closing: Promise<void> | undefined;
  return {
    url: `http://${isIPv6(host) ? `[${host}]` : host}:${(app.server.address() as AddressInfo).port}`,
    close: () => (closing ??= drain()),
  };
}
