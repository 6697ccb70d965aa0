import { auditAccount, auditMessages, auditRequests, auditSteps } from './ledger/audit.js';
import { check, type GUARANTEES, show, Violation } from './ledger/violation.js';
import { NAMESPACE, type Stage } from './stage.js';
import { Cluster } from './system/cluster.js';
import { Fleet } from './system/fleet.js';
import { storm } from './system/storm.js';
import { Clients } from './workload/clients.js';
import { Gateway } from './workload/gateway.js';
import { SIDE_QUEUE } from './workload/plans.js';
import { Readers } from './workload/readers.js';
import { LONGEST_DELAY } from './world/weather.js';
import { ORIGIN } from './world/world.js';

const STORM = 22_000;
/** Far more than the longest workflow needs. */
const PATIENCE = 15 * 60_000;
const LIST_LAG = 2000;
const FORTY_DAYS = 40 * 86_400_000;

/** The course of one simulation: work in a storm, a calm in which all must finish, an audit, and weeks of silence. */
export class Scenario {
  private readonly cluster: Cluster;
  private readonly fleet: Fleet;
  private readonly gateway: Gateway;
  private readonly readers: Readers;
  private readonly clients: Clients;
  private stopWatchdog = () => {};

  constructor(private readonly stage: Stage) {
    this.cluster = new Cluster(stage);
    this.fleet = new Fleet(stage, this.cluster);
    this.gateway = new Gateway(stage, this.cluster);
    this.readers = new Readers(stage, this.gateway);
    this.clients = new Clients(stage, this.gateway, this.readers);
  }

  async play(): Promise<void> {
    this.boot();
    await this.work();
    await this.finish();
    await this.audit();
    await this.outliveRetention();
  }

  private get runs() {
    return [...this.stage.ledger.commits.runs.values()];
  }

  private boot(): void {
    const { stage, cluster, fleet, readers } = this;
    const { world, weather } = stage;
    const { random } = world;
    world.note(`${stage.shardCount} shards, retention ${stage.retention}, skew up to ${stage.maxSkew}`);
    random.several(1, 3, () => cluster.startNode(stage.skew()));
    cluster.rebalance();
    random.several(1, 2, () => fleet.start());
    world.after(random.between(0, 30_000), () => fleet.start({ taskQueue: SIDE_QUEUE }));
    for (let shard = 0; shard < stage.shardCount; shard++) {
      void readers.subscribe(shard, 'messages');
      void readers.subscribe(shard, 'runs');
      world.after(random.between(0, STORM), () => cluster.topic.produce(shard, undefined));
    }
    void storm(stage, cluster, fleet);
    world.after(STORM, () => {
      world.note('the storm is over');
      weather.stormy = false;
    });
  }

  private async work(): Promise<void> {
    const { clients } = this;
    const { world, hasCrowd } = this.stage;
    const { random } = world;
    this.expect('progress', 'the clients to have their answers');
    await Promise.all(clients.accounts.map((id) => clients.openAccount(id)));
    const [endSchedule] = await Promise.all([
      random.chance(0.4) ? clients.runSchedule() : undefined,
      hasCrowd ? clients.sendCrowd() : undefined,
      clients.start('buggy', 'buggy'),
      clients.start('sleeper', 'sleeper'),
      ...random.several(1, 3, () => clients.useAccounts()),
      ...random.several(2, 6, () => clients.placeOrder()),
    ]);
    await world.sleep(Math.max(0, STORM + LONGEST_DELAY + 3000 - world.now));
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
      return open('order').length === 0 && this.outboxesAreEmpty();
    });
    await this.until('isolation', 'the bug to block its run', () => open('buggy')[0]?.blocked);
    fleet.start({ fixed: true });
    for (const id of clients.accounts) await send('signal', id, (input) => ({ name: 'close', input }));
    await this.until('progress', 'the accounts and the fixed workflow to end', () => {
      return open('account').length + open('buggy').length === 0;
    });
  }

  private async audit(): Promise<void> {
    const { stage, cluster, readers } = this;
    const { ledger, world } = stage;
    auditRequests(ledger);
    auditSteps(ledger);
    for (const id of this.clients.accounts) auditAccount(ledger, id);
    await world.sleep(LIST_LAG);
    await this.auditListing();
    await this.until('progress', 'the watchers to see every end', () => {
      const seen = (run) => (readers.statuses.get(run.started.runId) ?? 'RUNNING') !== 'RUNNING';
      const messages = [...ledger.commits.feed.values()].filter((entry) => 'message' in entry);
      return this.runs.every((run) => seen(run) || !run.ending) && readers.messages.length >= messages.length;
    });
    auditMessages(ledger, readers.messages);

    await this.until('memory', 'every actor to leave memory', () => this.memoryIsEmpty());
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

  private async auditListing(): Promise<void> {
    const { tables } = this.cluster.database;
    const now = ORIGIN + this.stage.world.now;
    const kept = this.runs.filter(({ ending }) => !ending || ending.expiresAt > now + this.stage.maxSkew);
    const { entries } = await tables.readListing({ namespace: NAMESPACE, term: '', limit: 10_000, now });
    const listed = new Map(entries.map(({ runId, body }) => [runId, JSON.parse(body)]));
    for (const { name, started, ending } of kept) {
      const entry = listed.get(started.runId);
      check(entry && entry.closedAt === ending?.at, 'reads', () => `${name} is listed as ${show(entry)}`);
    }
    const running = await tables.readListing({ namespace: NAMESPACE, term: 'status=RUNNING', limit: 10_000, now });
    const ids = running.entries.map(({ body }) => JSON.parse(body).id);
    check(show(ids) === '["sleeper"]', 'reads', () => `${ids} are listed as running.`);
  }

  private async outliveRetention(): Promise<void> {
    const { tables } = this.cluster.database;
    const { commits } = this.stage.ledger;
    const old = this.runs.filter((run) => run.ending);
    await this.restartAfter(FORTY_DAYS);
    await this.until('progress', 'the sleeper to wake', () => commits.runsOf('sleeper')[0].ending);
    await this.until('memory', 'every actor to leave memory again', () => this.memoryIsEmpty());
    for (const record of old) {
      const { name, started } = record;
      const run = { key: `w/${NAMESPACE}/${started.workflowId}`, runId: started.runId };
      // A start that is read again after the silence has outlived its mark, and rightly begins a run with the old id.
      if (commits.runs.get(run.runId) !== record) {
        const history = await tables.readHistory(run, 0);
        check(history.length > 0, 'retention', () => `The run that repeats ${name} was deleted with it.`);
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
    await stage.world.sleep(downtime);
    const node = cluster.startNode();
    cluster.rebalance();
    await this.until('progress', 'a new node to serve', () => node.host.owned().length === stage.shardCount);
  }

  private memoryIsEmpty(): boolean {
    const { nodes } = this.cluster;
    return nodes.every(({ host }) => host.isIdle() && host.stats().every(({ cachedActors }) => cachedActors === 0));
  }

  private outboxesAreEmpty(): boolean {
    const { sent, received } = this.stage.ledger.commits;
    return [...sent].every(([lane, number]) => lane.endsWith('>-1') || received.get(lane) === number);
  }

  /** Fails the simulation unless the next expectation replaces this one in time. */
  private expect(guarantee: keyof typeof GUARANTEES, what: string): void {
    const { world } = this.stage;
    this.stopWatchdog();
    world.note(`waiting for ${what}`);
    this.stopWatchdog = world.after(PATIENCE, () => {
      const open = this.runs.filter((run) => !run.ending).map((run) => run.name);
      throw new Violation(guarantee, `It waited in vain for ${what}. Open runs: ${open.join(', ')}`);
    });
  }

  private async until(guarantee: keyof typeof GUARANTEES, what: string, holds: () => unknown): Promise<void> {
    this.expect(guarantee, what);
    while (!(await holds())) await this.stage.world.sleep(500);
  }
}
