import { type AddressInfo, isIPv6 } from 'node:net';
import type { Server as TlsServer } from 'node:tls';
import { DEFAULT_PORT } from '../../sdk/protocol/options.js';
import type { Log } from '../common/logging.js';
import { SILENT_LOG } from '../common/logging.js';
import type { Runtime } from '../contracts/runtime.js';
import { requestBounds, workerFrameBounds } from '../schemas/message-bounds.js';
import { loadSecurity, type SecurityOptions } from './access/security.js';
import { keepReloading } from './access/setting-files.js';
import { createApi } from './api.js';
import { type Capacity, DEFAULT_CAPACITY, fitCapacity } from './capacity.js';
import type { GatewayContext } from './context.js';
import { createApp, type Extras } from './http/app.js';
import { Connections } from './sockets/connections.js';
import { addSockets } from './sockets/routes.js';
import { Upgrades } from './sockets/upgrades.js';
import { CUT_OFF, Traffic } from './traffic.js';

export interface GatewayOptions extends SecurityOptions, Extras {
  /** Defaults to 127.0.0.1. */
  host?: string;
  /** Defaults to 7400. With 0 the system chooses. */
  port?: number;
  log?: Log;
  /** Milliseconds after which a socket that answers no ping is dead. Defaults to a minute. */
  silence?: number;
  capacity?: Partial<Capacity>;
}

export interface Gateway {
  url: string;
  /** Each as its method and path, such as `GET /healthz`. */
  routes: readonly string[];
  /** Refuses new work, lets commands finish, sends waiting callers elsewhere and stops. The runtime stays open. */
  close(): Promise<void>;
}

const LAPSE_CHECK_INTERVAL_MS = 1000;

function createContext(
  runtime: Runtime,
  { log = SILENT_LOG, silence = 60_000, ...options }: GatewayOptions,
): GatewayContext {
  const capacity = fitCapacity(runtime.memory, { ...DEFAULT_CAPACITY, ...options.capacity });
  return {
    runtime,
    api: createApi(runtime),
    traffic: new Traffic(capacity.calls, runtime.clock),
    capacity,
    log,
    requests: requestBounds(runtime.limits),
    workerFrames: workerFrameBounds(runtime.limits, runtime.memory.limit),
    silence,
  };
}

/** Serves a runtime's API over HTTP and WebSocket. */
export async function startGateway(runtime: Runtime, options: GatewayOptions = {}): Promise<Gateway> {
  const { host = '127.0.0.1', port = DEFAULT_PORT } = options;
  const security = await loadSecurity(host, options);
  const { keyring, tls } = security;
  const context = createContext(runtime, options);
  const { traffic, log } = context;
  const { app, routes } = createApp(context, security, options);
  const connections = new Connections(context.silence);
  addSockets(new Upgrades(app, connections, context), context);

  const lapseCheck = setInterval(() => {
    traffic.abortLapsed();
    connections.endLapsed(runtime.clock.now());
    if (!runtime.isCutOff) return;
    // A load balancer moves only new connections away from a node that is not ready.
    void connections.endAll(CUT_OFF);
    app.server.closeIdleConnections();
  }, LAPSE_CHECK_INTERVAL_MS).unref();
  const reloaders = [
    keyring && keepReloading('API keys', () => keyring.reload(log), log),
    tls && keepReloading('TLS certificates', () => tls.reload(app.server as unknown as TlsServer, log), log),
  ];

  async function drain(): Promise<void> {
    for (const stop of reloaders) stop?.();
    // Workers stay connected meanwhile, because queries and updates in flight need them.
    await traffic.drain();
    clearInterval(lapseCheck);
    await connections.close();
    await app.close();
  }

  try {
    await app.listen({ host, port });
  } catch (error) {
    await drain();
    throw error;
  }
  const authority = `${isIPv6(host) ? `[${host}]` : host}:${(app.server.address() as AddressInfo).port}`;
  let closing: Promise<void> | undefined;
  return { url: `${tls ? 'https' : 'http'}://${authority}`, routes, close: () => (closing ??= drain()) };
}
