import type { PeerMessage } from '../../../runtime/cluster/links/mesh.js';
import type { Envelope } from '../../../runtime/contracts/inbox.js';
import type { Clocks } from '../world/clocks.js';
import type { World } from '../world/world.js';
import { Commits } from './commits.js';
import { Effects } from './effects.js';
import { Requests } from './requests.js';
import { ShardLog } from './shard-log.js';
import { show } from './violation.js';

/** What has really happened, kept outside every node: the records that count, and what clients and workers saw. */
export class Ledger {
  readonly commits: Commits;
  readonly effects: Effects;
  readonly requests: Requests;
  /** By shard. */
  readonly logs: ShardLog[];
  /** The commands that nodes have produced for their callers, by `node/ticket`. */
  private readonly tickets = new Map<string, object>();

  constructor(
    private readonly world: World,
    shardCount: number,
    clocks: Clocks,
  ) {
    this.commits = new Commits(world, clocks);
    this.effects = new Effects(this.commits);
    this.requests = new Requests(this.commits);
    this.logs = Array.from({ length: shardCount }, (_, shard) => new ShardLog(world, this.commits, shard));
  }

  /** How many count, in all shards. */
  get records(): number {
    return this.logs.reduce((sum, { head }) => sum + head, 0);
  }

  /** A node makes a record for the inbox of `shard`. */
  produces(shard: number, { command, route, via }: Envelope): void {
    if (via) this.effects.sent(via.shard, shard, via.number);
    else this.tickets.set(`${route.node}/${route.ticket}`, command);
  }

  /** A node sends a message to `node`, which may be itself. It may yet be lost. */
  leaves(node: string, message: PeerMessage): void {
    if (message.type === 'confirm') {
      this.effects.confirmed(message.sender, message.receiver, message.number);
    } else if (message.type === 'toWorker' && message.message.type === 'activityTask') {
      this.effects.dispatched(message.message);
    } else if (message.type === 'reply' || message.type === 'holdReply') {
      const command = this.tickets.get(`${message.node ?? node}/${message.ticket}`);
      const text = show(message.reply);
      this.world.note?.(`reply to ${command.requestId} for ${node}: ${text}`);
      this.requests.replied(command, JSON.parse(text));
    }
  }
}
