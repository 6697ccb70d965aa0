import { once } from 'node:events';
import { type AddressInfo, connect, createServer, type Socket } from 'node:net';

interface Trap {
  marker: string;
  spring(request: Buffer, server: Socket): void;
}

/** A loopback proxy in front of one server, which loses or delays the request that holds a given text. */
export async function startProxy(target: string) {
  const { hostname, port } = new URL(`tcp://${target}`);
  const sockets = new Set<Socket>();
  let trap: Trap | undefined;
  let refusing = false;

  const listener = createServer((client) => {
    if (refusing) return void client.resetAndDestroy();
    const server = connect(Number(port), hostname);
    for (const socket of [client, server]) {
      sockets.add(socket.setNoDelay());
      socket.on('error', () => {}).on('close', () => sockets.delete(socket));
    }
    server.pipe(client);
    client.on('end', () => server.end());
    client.on('data', (request: Buffer) => {
      if (!trap || !request.includes(trap.marker)) return void server.write(request);
      const { spring } = trap;
      trap = undefined;
      // Reconnecting waits for `mend`, so that a test can act while the outcome is unknown.
      refusing = true;
      server.unpipe(client);
      client.destroy();
      spring(request, server);
    });
  });
  await once(listener.listen(0, '127.0.0.1'), 'listening');

  /** Cuts the connection at that request. Resolves with a function that delivers it and awaits the server's answer. */
  const intercept = (marker: string) =>
    new Promise<() => Promise<void>>((resolve) => {
      const spring = (request: Buffer, server: Socket) =>
        resolve(async () => {
          server.write(request);
          await once(server.resume(), 'data');
          server.destroy();
        });
      trap = { marker, spring };
    });

  return {
    address: `127.0.0.1:${(listener.address() as AddressInfo).port}`,
    intercept,
    mend() {
      refusing = false;
    },
    async close() {
      for (const socket of sockets) socket.destroy();
      await once(listener.close(), 'close');
    },
  };
}
