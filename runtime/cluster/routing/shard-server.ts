import { type Problem, Refusal } from '../../../sdk/protocol/problem.js';
import type { Log } from '../../common/logging.js';
import type { ReadRequest } from '../../contracts/reads.js';
import type { OwnedShards } from '../../contracts/shards.js';
import { shardUnavailable } from '../../contracts/shards.js';
import type { Mesh } from '../links/mesh.js';
import { HeldReplies } from './held-replies.js';

/** Handles what nodes ask of this node's shards over the links. */
export function serveShards(mesh: Mesh, host: OwnedShards, log: Log): void {
  const heldReplies = new HeldReplies(mesh, host);

  function read(node: string, ticket: number, shard: number, request: ReadRequest): void {
    (host.get(shard)?.read(request) ?? Promise.reject(shardUnavailable(shard))).then(
      (value) => mesh.send(node, { type: 'readAnswer', ticket, value }),
      (error: unknown) => mesh.send(node, { type: 'readAnswer', ticket, problem: problemOf(error) }),
    );
  }

  function problemOf(error: unknown): Problem {
    if (error instanceof Refusal) return error.problem;
    log.error({ err: error }, 'a read failed');
    return { code: 'INTERNAL', message: `The read failed on node ${mesh.self}, whose log has the cause.` };
  }

  mesh.subscribe({
    onMessage(node, message) {
      if (message.type === 'read') read(node, message.ticket, message.shard, message.request);
      else if (message.type === 'holdReply') heldReplies.hold(message);
      else if (message.type === 'releaseReplies') heldReplies.release(node, message.tickets);
      else if (message.type === 'confirm') host.get(message.sender)?.confirmed(message.receiver, message.number);
    },
  });
}
