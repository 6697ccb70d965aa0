import type { RunResult, Started } from '../../../sdk/protocol/api.js';
import type { Reply } from '../../actors/commands.js';
import type { OwnedShards } from '../../contracts/shards.js';
import type { Mesh, PeerMessage } from '../links/mesh.js';

const keyOf = (node: string, ticket: number) => `${ticket} ${node}`;

/** Replies to starts that wait on the owner's node for their runs to end, so that one message carries both. */
export class HeldReplies {
  private readonly replies = new Map<string, Reply>();

  constructor(
    private readonly mesh: Mesh,
    private readonly host: OwnedShards,
  ) {}

  hold({ node, ticket, reply, result }: Extract<PeerMessage, { type: 'holdReply' }>): void {
    const key = keyOf(node, ticket);
    // The start was sent twice.
    if (this.replies.has(key)) return;
    this.replies.set(key, reply);
    const send = (run?: RunResult) => {
      if (this.replies.delete(key)) this.mesh.send(node, { type: 'reply', ticket, reply, run });
    };
    const { id, runId } = (reply as { value: Started }).value;
    const shard = this.host.get(result.shard);
    // Whatever fails here, the start stands. Its sender then reads the result itself, and learns the cause that way.
    if (!shard) send();
    else
      shard
        .read({ kind: 'result', namespace: result.namespace, id, runId, wait: result.waitMs })
        .then(send, () => send());
  }

  release(node: string, tickets: number[]): void {
    for (const ticket of tickets) {
      const key = keyOf(node, ticket);
      const reply = this.replies.get(key);
      if (reply && this.replies.delete(key)) this.mesh.send(node, { type: 'reply', ticket, reply });
    }
  }
}
