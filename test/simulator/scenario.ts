import { raiseLevel } from '../../runtime/cluster/stored-level.js';
import { NODE_LOG_LEVEL } from '../../runtime/contracts/feature-level.js';
import { auditAccount, auditMessages, auditRequests, auditSteps } from './ledger/audit.js';
import { auditDrainer, auditEndings } from './ledger/endings.js';
import { check, type GUARANTEES, show, Violation } from './ledger/violation.js';
import { NAMESPACE, type Stage } from './stage.js';
import { Cluster } from './system/cluster.js';
import { Fleet } from './system/fleet.js';
import { storm } from './system/storm.js';
import { Clients } from './workload/clients.js';
import { Extremes } from './workload/extremes.js';
import { Gateway } from './workload/gateway.js';
import { SIDE_QUEUE } from './workload/plans.js';
import { Readers } from './workload/readers.js';
import { TOPIC } from './workload/workflows.js';
import { LONGEST_DELAY_MS } from './world/weather.js';
import { ORIGIN } from './world/world.js';

const STORM_MS = 20_000;
/** A storm that keeps the cluster from working tests little, so it goes on until this many records count, or this long. */
const [LEAST_STORM_RECORDS, LONGEST_STORM_MS] = [50, 60_000];
/** Far more than the longest workflow needs. */
const WATCHDOG_MS = 15 * 60_000;
const LIST_LAG_MS = 2000;
const FORTY_DAYS_MS = 40 * 86_400_000;

/** The course of one simulation: work in a storm, a calm in which all must finish, an audit, and weeks of silence. */
export class Scenario {
  private readonly cluster: Cluster;
  private readonly fleet: Fleet;
  private readonly gateway: Gateway;
  private readonly readers: Readers;
  private readonly clients: Clients;
  /** Resolves once the storm is over, and all that it delayed has arrived. */
  private calm: Promise<void>;
  private stopWatchdog = () => {};

  constructor(private readonly stage: Stage) {
    this.cluster = new Cluster(stage);
    this.fleet = new Fleet(stage, this.cluster);
    this.gateway = new Gateway(stage, this.cluster);
    this.readers = new Readers(stage, this.gateway);
    this.clients = new Clients(stage, this.gateway, this.readers);
  }

  async play(): Promise<void> {
    await this.boot();
    await this.work();
    await this.finish();
    await this.audit();
    await this.outliveRetention();
  }

  private get runs() {
    return [...this.stage.ledger.commits.runs.values()];
  }

  private async boot(): Promise<void> {
    const { stage, cluster, fleet, readers } = this;
    const { world } = stage;
    const { random } = world;
    world.note?.(`${stage.shardCount} shards, ${stage.logKind}, retention ${stage.retention}, ${stage.clocks.fault}`);
    await cluster.database.prepare();
    random.several(random.pick([1, 2]), 3, () => cluster.startNode(stage.skew()));
    random.several(1, 2, () => fleet.start());
    world.after(random.between(0, 30_000), () => fleet.start({ taskQueue: SIDE_QUEUE }));
    for (let shard = 0; shard < stage.shardCount; shard++) {
      void readers.subscribe(shard, 'messages');
      void readers.subscribe(shard, 'runs');
      const unreadable = { partition: shard, value: Buffer.from('not JSON') };
      world.after(random.between(0, STORM_MS), () => cluster.kafka.inbox.produce(unreadable));
    }
    // The nodes raise it by themselves once the group has been stable for a while, which a storm seldom allows.
    if (stage.logKind === 'rise' && random.chance(0.8)) {
      world.after(random.between(0, STORM_MS), () => raiseLevel(cluster.database.tables.catalog, NODE_LOG_LEVEL));
    }
    void readers.askDeposedOwners(cluster);
    void stage.clocks.play(() => stage.ledger.commits.stamps.filter(Boolean).length === stage.shardCount);
    void storm(stage, cluster, fleet);
    this.calm = this.endStorm();
  }

  private async endStorm(): Promise<void> {
    const { world, weather, ledger } = this.stage;
    await world.sleep(STORM_MS);
    while (ledger.records < LEAST_STORM_RECORDS && world.now < LONGEST_STORM_MS) await world.sleep(1000);
    world.note?.('the storm is over');
    weather.stormy = false;
    await world.sleep(LONGEST_DELAY_MS + 3000);
  }

  private async work(): Promise<void> {
    const { clients } = this;
    const { world, extreme, clocks } = this.stage;
    const { random } = world;
    this.expect('progress', 'the clients to have their answers');
    await Promise.all(clients.accounts.map((id) => clients.openAccount(id)));
    const [endSchedule] = await Promise.all([
      // Its audit counts due times by one clock.
      random.chance(0.4) && !clocks.fault.startsWith('all') ? clients.runSchedule() : undefined,
      extreme &&
        new Extremes(this.stage, this.cluster, this.gateway, clients)[extreme]().then(() => world.count(extreme)),
      clients.feedDrainer('drainer'),
      clients.start('buggy', 'buggy'),
      clients.sender()('start', 'sealed', (token) => ({ type: 'sealed', input: { token }, taskQueue: SIDE_QUEUE })),
      clients.start('sleeper', 'sleeper'),
      ...random.several(1, 2, (index) => clients.nap(`nap-${index}`)),
      ...random.several(1, 3, () => clients.useAccounts()),
      ...random.several(2, 5, () => clients.placeOrder()),
      ...random.several(0, 1, () => clients.retryOrder('retried')),
      ...random.several(0, 2, (index) => clients.executeOrder(`executed-${index}`)),
    ]);
    await this.calm;
    this.expect('progress', 'the schedule to end');
    await endSchedule?.();
  }

  private async finish(): Promise<void> {
    const { clients, fleet } = this;
    const send = clients.sender();
    const open = (type: string) => this.runs.filter((run) => !run.ending && run.started.workflowType === type);
    await this.until('progress', 'every order to end', async () => {
      // A pause that was refused, and came again later, may have met a run that no one will resume.
      for (const { paused, started } of open('order')) if (paused) await send('resume', started.workflowId);
      return ['order', 'nap', 'drainer'].flatMap(open).length === 0 && this.outboxesAreEmpty() && this.inboxIsRead();
    });
    await this.until('progress', 'the run whose codec failed to end', () => open('sealed').length === 0);
    await this.until('isolation', 'the bug to block its run', () => open('buggy')[0]?.blocked);
    await this.until('progress', 'nodes to close', () => this.cluster.nodes.every(({ phase }) => phase === 'serving'));
    await this.until('progress', 'every shard to reach the level', () => {
      return this.stage.ledger.logs.every(({ level }) => level === this.stage.maxLevel);
    });
    fleet.start({ fixed: true });
    for (const id of clients.accounts) await send('signal', id, (input) => ({ name: 'close', input }));
    await this.until('progress', 'the accounts and the fixed workflow to end', () => {
      return open('account').length + open('buggy').length === 0;
    });
  }

  private async audit(): Promise<void> {
    const { stage, cluster, readers } = this;
    const { ledger, world } = stage;
    auditEndings(ledger, stage.logKind === 'node log');
    auditDrainer(ledger, 'drainer');
    auditRequests(ledger);
    auditSteps(ledger);
    for (const id of this.clients.accounts) auditAccount(ledger, id);
    await world.sleep(LIST_LAG_MS);
    await this.auditListing();
    await this.until('progress', 'the watchers to see every end', () => {
      const seen = (run) => (readers.statuses.get(run.started.runId) ?? 'RUNNING') !== 'RUNNING';
      const messages = [...ledger.commits.feed.values()].filter((entry) => entry.message?.topic === TOPIC);
      return this.runs.every((run) => seen(run) || !run.ending) && readers.messages.length >= messages.length;
    });
    await this.until('progress', 'Kafka to have every message', () =>
      this.shards().every((shard) => !shard.unconfirmed),
    );
    auditMessages(ledger, TOPIC, readers.messages);

    await this.until('memory', 'every actor to leave memory, and the budgets to be at zero', () =>
      this.memoryIsEmpty(),
    );
    for (const [key] of ledger.commits.states) {
      const row = await cluster.database.tables.readActor(key);
      ledger.commits.compare(key, row && show(JSON.parse(row).state), 'In the store');
    }
    await this.restartAfter(0);
    const [{ recovered }] = cluster.nodes;
    check(!recovered.some((key) => key.endsWith('/sleeper')), 'memory', () => `A takeover loaded ${recovered}.`);
    await Promise.all(this.runs.map(({ started }) => readers.follow(started.workflowId, started.runId, 0)));
    this.gateway.close();
  }

  /** Whether the run is open or within its retention, on every node's clock. */
  private mustBeKept({ ending }): boolean {
    return !ending || ending.expiresAt > ORIGIN + this.stage.world.now + this.stage.clocks.maxAhead;
  }

  private async auditListing(): Promise<void> {
    const { tables } = this.cluster.database;
    const now = ORIGIN + this.stage.world.now;
    const kept = this.runs.filter((run) => this.mustBeKept(run));
    const { entries } = await tables.readListing({ namespace: NAMESPACE, term: '', limit: 10_000, now });
    const listed = new Map(entries.map(({ runId, body }) => [runId, JSON.parse(body)]));
    for (const { name, started, ending } of kept) {
      const entry = listed.get(started.runId);
      check(entry && entry.closedAt === ending?.at, 'reads', () => `${name} is listed as ${show(entry)}`);
    }
    const running = await tables.readListing({ namespace: NAMESPACE, term: 'status=RUNNING', limit: 10_000, now });
    const ids = running.entries.map(({ body }) => JSON.parse(body).id);
    check(show(ids) === '["sleeper"]', 'reads', () => `${ids} are listed as running.`);
    await this.readers.searchLatest(kept);
  }

  private async outliveRetention(): Promise<void> {
    const { tables } = this.cluster.database;
    const { commits } = this.stage.ledger;
    const old = this.runs.filter((run) => run.ending);
    this.stage.ledger.requests.forget();
    await this.restartAfter(FORTY_DAYS_MS);
    await this.until('progress', 'the sleeper to wake', () => commits.runsOf('sleeper')[0].ending);
    await this.until('memory', 'every actor to leave memory again', () => this.memoryIsEmpty());
    for (const record of old) {
      const { name, started } = record;
      const run = { key: `w/${NAMESPACE}/${started.workflowId}`, runId: started.runId };
      // A start that is read again after the silence has outlived its mark, and rightly begins a run with the old id.
      const repeat = commits.runs.get(run.runId);
      if (repeat !== record) {
        const history = await tables.readHistory(run, 0);
        const isLost = history.length === 0 && this.mustBeKept(repeat);
        check(!isLost, 'retention', () => `The run that repeats ${name} was deleted with it.`);
        continue;
      }
      const isInUse = !old.includes(commits.runsOf(started.workflowId).at(-1));
      const rows = [
        !isInUse && (await tables.readActor(run.key)),
        await tables.readRun(run),
        ...(await tables.readHistory(run, 0)),
      ];
      check(!rows.some(Boolean), 'retention', () => `${name} has left ${show(rows)}`);
    }
  }

  private async restartAfter(downtime: number): Promise<void> {
    const { cluster, stage } = this;
    this.stopWatchdog();
    for (const node of cluster.nodes) cluster.crash(node);
    // They would dial every second.
    for (const worker of this.fleet.workers) stage.world.pause(worker, downtime);
    await stage.world.sleep(downtime);
    cluster.startNode();
    await this.until('progress', 'a new node to serve', () => this.shards().length === stage.shardCount);
  }

  private shards() {
    return this.cluster.nodes.flatMap(({ runtime }) => runtime?.stats().shards ?? []);
  }

  private inboxIsRead(): boolean {
    const { nodes, kafka } = this.cluster;
    const isHandled = this.shards().every(({ waitingInputs }) => waitingInputs === 0);
    return kafka.coordinator.describe() && isHandled && nodes.every(({ consumer }) => consumer.isAtEnd());
  }

  private memoryIsEmpty(): boolean {
    const shards = this.shards();
    const isIdle = this.cluster.nodes.every(({ runtime }) => runtime.host.isIdle() && runtime.memory.held === 0);
    return isIdle && shards.length === this.stage.shardCount && shards.every(({ cachedActors }) => cachedActors === 0);
  }

  private outboxesAreEmpty(): boolean {
    const { sent, received } = this.stage.ledger.commits;
    return [...sent].every(([pair, number]) => pair.endsWith('>-1') || received.get(pair) === number);
  }

  /** Fails the simulation unless the next expectation replaces this one in time. */
  private expect(guarantee: keyof typeof GUARANTEES, what: string): void {
    const { world } = this.stage;
    this.stopWatchdog();
    world.note?.(`waiting for ${what}`);
    this.stopWatchdog = world.after(WATCHDOG_MS, () => {
      const open = this.runs.filter((run) => !run.ending).map((run) => run.name);
      throw new Violation(guarantee, `It waited in vain for ${what}. Open runs: ${open.join(', ')}`);
    });
  }

  private async until(guarantee: keyof typeof GUARANTEES, what: string, holds: () => unknown): Promise<void> {
    this.expect(guarantee, what);
    while (!(await holds())) await this.stage.world.sleep(500);
  }
}
