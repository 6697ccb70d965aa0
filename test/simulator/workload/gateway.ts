import { shardOf } from '../../../runtime/actors/partition.js';
import { Refusal } from '../../../sdk/protocol/problem.js';
import { check, show } from '../ledger/violation.js';
import { NAMESPACE, type Stage } from '../stage.js';
import type { Cluster } from '../system/cluster.js';

const PASSING = ['UNAVAILABLE', 'NO_WORKER'];
const NEVER_RIGHT = ['STATE_UNREADABLE', 'INTERNAL'];

/** How clients reach the shards. Both methods try until they have an answer, which is `{ value }` or `{ problem }`. */
export class Gateway {
  private closed = false;
  private readonly tickets: { command; arrive(reply): void }[] = [];

  constructor(
    private readonly stage: Stage,
    private readonly cluster: Cluster,
  ) {
    const { world, weather, ledger } = stage;
    cluster.onReply = (ticket, given) => {
      const { command, arrive } = this.tickets[ticket];
      const text = show(given);
      const reply = JSON.parse(text);
      world.note(`reply to ${command.requestId}: ${text}`);
      ledger.requests.replied(command, reply);
      if (weather.strikes('lostReply')) world.fault('lost reply', command.requestId);
      else if (this.isFinal(reply, command)) world.after(weather.latency(), () => arrive(reply));
    };
  }

  /** Whoever still waits is never answered. */
  close(): void {
    this.closed = true;
  }

  submit(fields) {
    const { world, shardCount } = this.stage;
    const command = { namespace: NAMESPACE, ...fields };
    world.note(`request ${show(command)}`);
    // Another producer's partitioner may differ from ours.
    const partition = world.random.chance(0.05)
      ? world.random.integer(0, shardCount - 1)
      : shardOf(command, shardCount);
    const route = { node: 'gateway', ticket: this.tickets.length };
    return this.keepTrying(0, (arrive) => {
      this.tickets[route.ticket] = { command, arrive };
      this.cluster.topic.produce(partition, { command, route });
    });
  }

  /** Asks any node that acts as the owner, even one that was deposed. */
  read(fields) {
    const { world, weather, shardCount } = this.stage;
    const request = { namespace: NAMESPACE, ...fields };
    const shard = request.shard ?? shardOf(request, shardCount);
    return this.keepTrying(request.wait ?? 0, (arrive) => {
      const node = world.random.pick(this.cluster.holders(shard));
      const ask = async () => {
        const reply = await node.host
          .get(shard)
          ?.read(request)
          .then(
            (value) => ({ value: JSON.parse(show(value)) }),
            (error) => (error instanceof Refusal ? { problem: error.problem } : Promise.reject(error)),
          );
        if (!reply) return;
        world.note(
          `${node.name} answers ${request.kind} of ${request.id ?? shard}: ${reply.problem?.code ?? 'a value'}`,
        );
        if (this.isFinal(reply, request)) arrive(reply);
      };
      if (node) world.after(weather.latency(), ask, node);
    });
  }

  private isFinal({ problem }, request): boolean {
    check(!NEVER_RIGHT.includes(problem?.code), 'reads', () => `${show(request)} got ${show(problem)}`);
    return !PASSING.includes(problem?.code);
  }

  private keepTrying(wait: number, attempt: (arrive: (reply) => void) => void) {
    const { world } = this.stage;
    return new Promise((resolve) => {
      let tries = 0;
      let cancel: () => void;
      const arrive = (reply) => {
        cancel();
        resolve(reply);
      };
      const tryOnce = () => {
        if (this.closed) return;
        cancel = world.after(wait + world.random.span(1000 * Math.min(++tries, 4), 400), tryOnce);
        attempt(arrive);
      };
      tryOnce();
    });
  }
}
