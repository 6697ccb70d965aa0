import { once } from 'node:events';
import { type AddressInfo, connect, createServer, type Socket } from 'node:net';
import { onTestFinished } from 'vitest';

/** Stands before a server on loopback, so that the test can break the network. It closes with the test. */
export async function startProxy(target: string) {
  const { hostname, port } = new URL(target);
  const sockets = new Set<Socket>();
  let isDown = false;
  let refused = 0;
  const server = createServer((near) => {
    if (isDown) {
      refused++;
      near.destroy();
      return;
    }
    const far = connect(Number(port), hostname);
    for (const [from, to] of [
      [near, far],
      [far, near],
    ]) {
      sockets.add(from);
      from.pipe(to);
      from.on('error', () => to.destroy());
      from.on('close', () => sockets.delete(from));
    }
  }).listen(0, '127.0.0.1');
  await once(server, 'listening');

  function cut(): void {
    isDown = true;
    for (const socket of sockets) socket.destroy();
  }
  onTestFinished(() => {
    cut();
    server.close();
  });
  const ownPort = (server.address() as AddressInfo).port;
  return {
    port: ownPort,
    url: `http://127.0.0.1:${ownPort}`,
    /** Like a load balancer that drops its connections and tells neither end. New ones work as before. */
    forgetConnections() {
      for (const socket of sockets) socket.unpipe().resume();
    },
    /** Breaks every connection, and refuses new ones until `mend`. */
    cut,
    mend() {
      isDown = false;
    },
    refused: () => refused,
  };
}
