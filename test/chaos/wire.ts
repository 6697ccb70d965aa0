import { once } from 'node:events';
import { type AddressInfo, connect, createServer, type Socket } from 'node:net';
import { loopback } from '../stack/ports.js';

export const portOf = (address: string) => Number(address.split(':').at(-1));

/** A loopback proxy that can be cut. Given several ports it is a load balancer, and takes those that accept in turn. */
export class Wire {
  private readonly server = createServer({ noDelay: true }, (near) => void this.forward(this.track(near)));
  private readonly sockets = new Set<Socket>();
  /** From the socket that a dialler opened to the one that leads on. */
  private readonly connections = new Map<Socket, Socket>();
  private isSilenced: (near: Socket) => boolean = () => true;
  private state: 'whole' | 'severed' | 'silent' = 'whole';
  private turn = 0;

  private constructor(private readonly targets: () => number[]) {}

  static async to(targets: () => number[]): Promise<Wire> {
    const wire = new Wire(targets);
    await once(wire.server.listen(0, loopback), 'listening');
    return wire;
  }

  get address(): string {
    return `${loopback}:${(this.server.address() as AddressInfo).port}`;
  }

  /** Closes every connection, and each new one. */
  sever(): void {
    this.state = 'severed';
    for (const socket of this.sockets) socket.destroy();
  }

  /** Holds back every byte and every close until `mend`, so what was sent meanwhile arrives late. */
  silence(only: (near: Socket) => boolean = () => true): void {
    this.state = 'silent';
    this.isSilenced = only;
    for (const [near, far] of this.connections) if (only(near)) for (const socket of [near, far]) socket.pause();
  }

  mend(): void {
    this.state = 'whole';
    for (const socket of this.sockets) if (socket.listenerCount('data') > 0) socket.resume();
  }

  close(): void {
    this.server.close();
    this.sever();
  }

  private async forward(near: Socket): Promise<void> {
    const far = this.state === 'severed' ? undefined : await this.dial();
    if (!far || near.destroyed) {
      near.destroy();
      far?.destroy();
      return;
    }
    this.connections.set(near, far);
    for (const socket of [near, far]) {
      socket.on('close', () => near.destroyed && far.destroyed && this.connections.delete(near));
    }
    const isSilent = this.state === 'silent' && this.isSilenced(near);
    for (const [from, to] of [
      [near, far],
      [far, near],
    ]) {
      // Not `pipe`, which would resume a paused socket.
      from.on('data', (bytes) => to.write(bytes)).on('close', () => to.destroySoon());
      if (isSilent) from.pause();
    }
  }

  private async dial(): Promise<Socket | undefined> {
    const ports = this.targets();
    const first = this.turn++ % ports.length;
    for (const port of [...ports.slice(first), ...ports.slice(0, first)]) {
      const far = this.track(connect({ host: loopback, port, noDelay: true }));
      const connected = await new Promise((resolve) =>
        far.once('connect', () => resolve(true)).once('close', () => resolve(false)),
      );
      if (connected) return far;
    }
    return undefined;
  }

  private track(socket: Socket): Socket {
    this.sockets.add(socket);
    return socket.on('error', () => {}).on('close', () => this.sockets.delete(socket));
  }
}
