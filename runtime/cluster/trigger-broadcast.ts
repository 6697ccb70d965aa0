import type { Clock } from '../common/clock.js';
import { waitAtMost } from '../common/pacing.js';
import type { Mesh } from './links/mesh.js';

/** A node that takes longer finds the change at its next read of the catalog. */
const ANSWER_TIMEOUT_MS = 3000;

/** Has every node follow a change to the triggers before its caller is answered, so that a pause holds from then on. */
export class TriggerBroadcast {
  private readonly waiting = new Map<number, () => void>();
  private lastTicket = 0;

  constructor(
    private readonly mesh: Mesh,
    private readonly clock: Clock,
    refresh: () => Promise<void>,
  ) {
    mesh.subscribe({
      onMessage: (node, message) => {
        if (message.type === 'triggersFollowed') this.waiting.get(message.ticket)?.();
        if (message.type !== 'triggersChanged') return;
        void refresh().then(() => mesh.send(node, { type: 'triggersFollowed', ticket: message.ticket }));
      },
    });
  }

  async send(): Promise<void> {
    await Promise.all(this.mesh.nodes().map((node) => this.tell(node)));
  }

  private async tell(node: string): Promise<void> {
    const ticket = ++this.lastTicket;
    this.mesh.send(node, { type: 'triggersChanged', ticket });
    await waitAtMost(this.clock, ANSWER_TIMEOUT_MS, (done) => this.waiting.set(ticket, done));
    this.waiting.delete(ticket);
  }
}
