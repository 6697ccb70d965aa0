import { isDeepStrictEqual } from 'node:util';
import { shardOf } from '../../../runtime/actors/partition.js';
import { check, show } from '../ledger/violation.js';
import { NAMESPACE, type Stage } from '../stage.js';
import type { Cluster } from '../system/cluster.js';
import { STALL_TIMEOUT_MS } from '../system/database.js';
import type { Clients } from './clients.js';
import type { Gateway } from './gateway.js';
import { planBulk, planCrowd } from './plans.js';
import { BULK_TOPIC, TOPIC } from './workflows.js';

const LARGE_MESSAGE_BYTES = 2_000_000;
/** The 32 MiB that docs/guarantees.md promises, and the message that crosses that line. */
const MOST_LARGE_MESSAGES = Math.ceil((32 * 1024 * 1024) / LARGE_MESSAGE_BYTES);

/** Work that drives the cluster to one of its limits. Each runs beside the storm and the usual clients. */
export class Extremes {
  constructor(
    private readonly stage: Stage,
    private readonly cluster: Cluster,
    private readonly gateway: Gateway,
    private readonly clients: Clients,
  ) {}

  /** More orders at once than a shard reads in a page, or sends before it hears back. */
  async crowd(): Promise<void> {
    const { world } = this.stage;
    const steps = [planCrowd(world.random)];
    await world.sleep(world.random.between(0, 10_000));
    const start = (index: number) => this.clients.start('order', `crowd-${index}`, { steps });
    await Promise.all(world.random.several(300, 1300, start));
  }

  /** Enough bytes to fill a batch, and to split a history into chunks and pages. */
  async bulk(): Promise<void> {
    const { world } = this.stage;
    await world.sleep(world.random.between(0, 10_000));
    await this.clients.start('order', 'bulk', { steps: [planBulk(world.random)] });
  }

  /** A shard's checkpoints hang while it goes on committing, until an owner finds its log full. */
  async fullLog(): Promise<void> {
    const { world } = this.stage;
    const { database } = this.cluster;
    const send = this.clients.sender();
    await world.sleep(world.random.between(0, 10_000));
    database.stalledShard = this.shardOf(TOPIC);
    const recover = async () => {
      await this.until(() => world.counts['takeover of a full log']);
      database.stalledShard = undefined;
    };
    void recover();
    while (database.stalledShard !== undefined) await send('emit', TOPIC, (message) => ({ message }));
    // A checkpoint may still hang, and lists trail it.
    await world.sleep(STALL_TIMEOUT_MS);
  }

  /** A topic takes no records until its shard's outbox refuses a client, and holds back a workflow. */
  async fullOutbox(): Promise<void> {
    const { world, ledger } = this.stage;
    const { kafka } = this.cluster;
    const send = this.clients.sender();
    const id = Array.from({ length: 100 }, (_, index) => `held-${index}`).find(
      (candidate) => this.shardOf(candidate) === this.shardOf(BULK_TOPIC),
    );
    let endOutage: () => void;
    await world.sleep(world.random.between(0, 20_000));
    kafka.topicOutage = new Promise((resolve) => (endOutage = resolve));
    this.gateway.mayOverload = true;
    for (let sent = 0; sent < MOST_LARGE_MESSAGES; sent++) {
      await send('emit', BULK_TOPIC, (token) => ({ message: token.padEnd(LARGE_MESSAGE_BYTES) }));
    }
    let isAccepted = false;
    const oneTooMany = send('emit', BULK_TOPIC, (message) => ({ message })).then(() => (isAccepted = true));
    await this.clients.start('order', id, { steps: [{ kind: 'emit' }] });
    const [run] = ledger.commits.runsOf(id);
    const isHeld = () =>
      world.counts.OVERLOADED && ledger.commits.states.get(`w/${NAMESPACE}/${id}`).throttledBy !== undefined;
    await this.until(() => isAccepted || run.ending || isHeld());
    check(!isAccepted && !run.ending, 'memory', () => 'A full outbox took another message.');
    world.count('full outbox');
    // The next owner must restore the outbox, and the run that waits for it.
    const owner = this.cluster.nodes.find(({ consumer }) => consumer.assigned.includes(this.shardOf(id)));
    if (owner?.phase === 'serving' && world.random.chance(0.5)) {
      this.cluster.crash(owner);
      this.cluster.startNode(this.stage.skew());
    }
    endOutage();
    await oneTooMany;
  }

  /** The middle one of three generations is damaged. Its child ends meanwhile, and its parent must hear of its end. */
  async damagedRow(): Promise<void> {
    const { world, ledger } = this.stage;
    const { commits } = ledger;
    const { database } = this.cluster;
    const send = this.clients.sender();
    const id = 'generation-1';
    const key = `w/${NAMESPACE}/${id}`;
    await this.clients.start('generation', 'generation-2', { descendants: 2 });
    await this.until(() => commits.runsOf(id)[0]?.ofType('statePublished').length > 0);
    const [run] = commits.runsOf(id);
    commits.damaged = key;
    // An owner that has the actor in memory does not read its row.
    for (let problem = null; problem?.code !== 'STATE_UNREADABLE'; ) {
      const row = await database.tables.readActor(key);
      const isCurrent = row && hasState(row, commits.states.get(key));
      const damages = [row?.slice(0, -10), '{"v":999}', '{"v":1,"marks":7}'];
      if (isCurrent) database.damage = { key, row, readAs: world.random.pick(damages) };
      await world.sleep(5000);
      ({ problem } = await this.gateway.read({ kind: 'summary', id }));
    }
    await send('signal', 'generation-0', (input) => ({ name: 'close', input }));
    await this.until(() => commits.states.get(`k/${key}`) || run.ending);
    await world.sleep(world.random.span(5000));
    const row = await database.tables.readActor(key);
    const isKept = !run.ending && JSON.parse(row).state && hasState(row, commits.states.get(key));
    check(isKept, 'isolation', () => `${run.name} was set aside, and yet its row is now ${row}`);

    const isRepaired = world.random.chance(0.5);
    if (isRepaired) database.damage = undefined;
    const { runId } = run.started;
    while (!run.ending) {
      if (isRepaired) await send('signal', id, (input) => ({ name: 'hello', input }));
      else await send('terminate', id, (reason) => ({ runId, reason }));
      await world.sleep(5000);
    }
    await this.until(() => commits.runsOf('generation-2')[0].ending);
    const ended = run.ending.type === (isRepaired ? 'workflowCompleted' : 'workflowTerminated');
    check(ended && run.ofType('childCompleted').length === 1, 'once', () => `${run.name} has ${show(run.events)}`);
    world.count(isRepaired ? 'repaired row' : 'row that was given up');
  }

  private shardOf(id: string): number {
    return shardOf({ namespace: NAMESPACE, id }, this.stage.shardCount);
  }

  private async until(holds: () => unknown): Promise<void> {
    while (!holds()) await this.stage.world.sleep(200);
  }
}

/** The order of keys differs where a state was stored and loaded between two changes. */
function hasState(row: string, state: unknown): boolean {
  return isDeepStrictEqual(JSON.parse(row).state, state && JSON.parse(show(state)));
}
