import type { World } from '../world/world.js';
import type { Node } from './node.js';

/** How long a link may be silent, or a handshake take, before a node gives it up. */
export const SILENCE_MS = 5000;

/** The least and the most time until each end of a cut link notices. */
export const NOTICED = {
  atOnce: [1, 5],
  bySilence: [SILENCE_MS, SILENCE_MS + 1000],
  anyTime: [1, SILENCE_MS],
} as const;

export type Noticed = (typeof NOTICED)[keyof typeof NOTICED];

/** Which nodes can reach each other. */
export class Network {
  private readonly cuts = new Set<(a: Node, b: Node) => boolean>();

  constructor(private readonly world: World) {}

  connects(a: Node, b: Node): boolean {
    return ![...this.cuts].some((parts) => parts(a, b) || parts(b, a));
  }

  /** Parts the nodes of `side` from `others`, by default from all the rest. Returns a function that mends the cut. */
  cut(side: Node[], [shortestMs, longestMs]: Noticed, others?: Node[]): () => void {
    const parts = (a: Node, b: Node) => side.includes(a) && (others?.includes(b) ?? !side.includes(b));
    this.cuts.add(parts);
    for (const node of side) {
      for (const socket of node.sockets) {
        const other = socket.other.process as Node;
        if (other.peers && parts(node, other)) socket.cut(longestMs, shortestMs);
      }
    }
    return () => {
      this.world.note?.(`the cut around ${side.map(({ name }) => name)} is mended`);
      this.cuts.delete(parts);
    };
  }
}
