import { shardOf } from '../../../runtime/actors/partition.js';
import { starts } from '../../../runtime/gateway/operations/starts.js';
import { submitRetry } from '../../../runtime/gateway/recovery.js';
import { listRuns } from '../../../runtime/search/pages.js';
import { Refusal } from '../../../sdk/protocol/problem.js';
import { check, show } from '../ledger/violation.js';
import { NAMESPACE, type Stage } from '../stage.js';
import type { Cluster } from '../system/cluster.js';
import type { Node } from '../system/node.js';

const PASSING = ['UNAVAILABLE', 'NO_WORKER', 'OVERLOADED'];
/** The commands that any producer may write to the inbox. */
const PUBLIC_COMMANDS = ['start', 'signal', 'cancel', 'terminate', 'pause', 'resume', 'reset'];
const GONE = new Error('The client has gone.');

/**
 * How clients reach the cluster. Each method tries one node after another until it has an answer, which is `{ value }`
 * or `{ problem }`.
 */
export class Gateway {
  /** Only while an outbox is full, or memory is tight, may a node say that it is overloaded. */
  mayOverload = false;
  private closed = false;

  constructor(
    private readonly stage: Stage,
    private readonly cluster: Cluster,
  ) {}

  /** Whoever still waits is never answered. */
  close(): void {
    this.closed = true;
  }

  submit(fields) {
    const { world, shardCount } = this.stage;
    const command = { namespace: NAMESPACE, ...fields };
    // Another producer may send the same request, and its partitioner may differ from ours.
    if (PUBLIC_COMMANDS.includes(command.kind) && world.random.chance(0.05)) {
      const partition = world.random.integer(0, shardCount - 1);
      world.count('record of another producer');
      this.cluster.kafka.inbox.produce({ partition, value: Buffer.from(show({ v: 1, ...command })) });
    }
    if (command.kind === 'retry') return this.call(command, (runtime) => submitRetry(runtime, command));
    return this.call(command, ({ router }, { signal }) => router.submit({ ...command }, signal));
  }

  /** With `owner`, it first asks that node's shard directly, as a node with a stale directory would. */
  read(fields, owner?: Node) {
    const request = { namespace: NAMESPACE, ...fields };
    const perform = ({ router, host }, { signal }) => {
      const shard = host === owner?.runtime.host && host.get(shardOf(request, this.stage.shardCount));
      return shard ? shard.read(request) : router.read(request, signal);
    };
    return this.call(request, perform, owner);
  }

  list(fields) {
    const request = { kind: 'list', namespace: NAMESPACE, ...fields };
    return this.call(request, (runtime) => listRuns(runtime, request));
  }

  execute(fields) {
    const request = { namespace: NAMESPACE, ...fields };
    return this.call(request, (runtime, caller) => starts.execute.handle(runtime, { ...request }, caller));
  }

  private call(request, perform: (runtime, caller: AbortController) => Promise<unknown>, firstNode?: Node) {
    const { world, weather } = this.stage;
    const { random } = world;
    world.note?.(`request ${show(request).replace(/ {100,}/, '…')}`);
    return new Promise((resolve) => {
      const tryOnce = (tries: number) => {
        if (this.closed) return;
        const node = (tries === 1 && firstNode) || this.cluster.anyGateway();
        const caller = new AbortController();
        let isOver = false;
        const tryAgain = () => {
          isOver = true;
          if (node) world.after(weather.latency(), () => caller.abort(GONE), node);
          tryOnce(tries + 1);
        };
        // Some clients wait for long enough that the node sends their command again, or gives up.
        const timeout = random.chance(0.1) ? 30_000 : random.span(1000 * Math.min(tries + 1, 6), 500);
        const cancelTimeout = world.after(node ? (request.wait ?? 0) + timeout : random.span(2000, 200), tryAgain);
        const arrive = (reply) => {
          if (isOver) return;
          cancelTimeout();
          if (this.isFinal(reply, request)) resolve(reply);
          else world.after(random.span(2000, 200), () => tryOnce(tries + 1));
        };
        const answer = (reply) => {
          world.note?.(
            `${node.name} answers ${request.requestId ?? request.kind}: ${reply.problem?.code ?? 'a value'}`,
          );
          world.after(weather.latency(), () => arrive(reply));
        };
        const ask = () =>
          perform(node.runtime, caller).then(
            (value) => answer({ value: value && JSON.parse(show(value)) }),
            (error) =>
              error instanceof Refusal ? answer({ problem: error.problem }) : error === GONE || world.fail(error),
          );
        if (node) world.after(weather.latency(), ask, node);
      };
      tryOnce(1);
    });
  }

  private isFinal({ problem }, request): boolean {
    if (!problem) return true;
    const { world, ledger } = this.stage;
    const isWrong = {
      INTERNAL: true,
      STATE_UNREADABLE: ledger.commits.damaged !== `w/${NAMESPACE}/${request.id}`,
      OVERLOADED: !this.mayOverload && !this.stage.tightBudget,
    };
    check(!isWrong[problem.code], 'reads', () => `${request.kind} of ${request.id} got ${show(problem)}`);
    world.count(problem.code);
    return !PASSING.includes(problem.code);
  }
}
