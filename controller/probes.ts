import { once } from 'node:events';
import { createServer } from 'node:http';
import { type AddressInfo, isIPv6 } from 'node:net';
import type { Context } from './context.js';
import { renderMetrics } from './metrics.js';

interface Readiness {
  isReady: boolean;
  /** What is not being watched, and why. */
  troubles: string[];
}

/** Serves `/healthz`, `/readyz` and `/metrics`. */
export async function serveProbes({ settings: { host, port }, metrics }: Context, readiness: () => Readiness) {
  function answer(path: string | undefined): [status: number, body: string] {
    switch (path) {
      case '/healthz':
        return [200, 'ok\n'];
      case '/readyz': {
        const { isReady, troubles } = readiness();
        const verdict = isReady ? 'ok' : 'Workflows and Schedules have not been listed yet.';
        return [isReady ? 200 : 503, `${[verdict, ...troubles].join('\n')}\n`];
      }
      case '/metrics':
        return [200, renderMetrics(metrics)];
      default:
        return [404, 'The paths are /healthz, /readyz and /metrics.\n'];
    }
  }
  const server = createServer((request, response) => {
    const [status, body] = answer(request.url?.split('?')[0]);
    response.writeHead(status, { 'content-type': 'text/plain; version=0.0.4; charset=utf-8' }).end(body);
  });
  await once(server.listen(port, host), 'listening');
  return {
    url: `http://${isIPv6(host) ? `[${host}]` : host}:${(server.address() as AddressInfo).port}`,
    close: () => server.close().closeAllConnections(),
  };
}
