import type { Mesh, MeshListener, PeerMessage } from '../../runtime/cluster/links/mesh.js';

/** Meshes joined in memory. A message takes `latency` milliseconds, so tests use it with fake timers. */
export class FakeNetwork {
  readonly sent: { from: string; to: string; message: PeerMessage }[] = [];
  private readonly listeners = new Map<string, MeshListener[]>();
  private readonly links = new Map<string, Map<string, object>>();

  constructor(private readonly latency = 1) {}

  add(self: string): Mesh {
    const listeners: MeshListener[] = [];
    const links = new Map([[self, {}]]);
    this.listeners.set(self, listeners);
    this.links.set(self, links);
    return {
      self,
      nodes: () => [...links.keys()],
      subscribe: (listener) => listeners.push(listener),
      send: (to, message) => {
        const link = links.get(to);
        if (!link) return;
        this.sent.push({ from: self, to, message });
        setTimeout(() => {
          if (links.get(to) === link) this.tell(to, (listener) => listener.onMessage(self, message));
        }, this.latency);
      },
    };
  }

  link(a: string, b: string): void {
    this.links.get(a)?.set(b, {});
    this.links.get(b)?.set(a, {});
    this.tell(a, (listener) => listener.onUp?.(b));
    this.tell(b, (listener) => listener.onUp?.(a));
  }

  cut(a: string, b: string): void {
    this.links.get(a)?.delete(b);
    this.links.get(b)?.delete(a);
    this.tell(a, (listener) => listener.onDown?.(b));
    this.tell(b, (listener) => listener.onDown?.(a));
  }

  private tell(node: string, event: (listener: MeshListener) => void): void {
    for (const listener of this.listeners.get(node) ?? []) event(listener);
  }
}
