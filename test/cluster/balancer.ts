import { once } from 'node:events';
import { type AddressInfo, connect, createServer, type Socket } from 'node:net';

/** A TCP load balancer that sends each connection to the first of `urls` that accepts it. */
export async function startBalancer(urls: string[]) {
  const sockets = new Set<Socket>();

  function track(socket: Socket): Socket {
    sockets.add(socket);
    return socket.on('error', () => {}).on('close', () => sockets.delete(socket));
  }

  async function forward(near: Socket): Promise<void> {
    for (const { hostname, port } of urls.map((url) => new URL(url))) {
      const far = track(connect({ host: hostname, port: Number(port), noDelay: true }));
      try {
        await once(far, 'connect');
      } catch {
        continue;
      }
      far.on('close', () => near.destroy());
      near.on('close', () => far.destroy());
      near.pipe(far).pipe(near);
      return;
    }
    near.destroy();
  }

  const server = createServer({ noDelay: true }, (near) => void forward(track(near))).listen(0, '127.0.0.1');
  await once(server, 'listening');
  return {
    url: `http://127.0.0.1:${(server.address() as AddressInfo).port}`,
    close() {
      server.close();
      for (const socket of sockets) socket.destroy();
    },
  };
}
