import { isDeepStrictEqual } from 'node:util';
import { check, show } from '../ledger/violation.js';
import type { Stage } from '../stage.js';
import type { Cluster } from '../system/cluster.js';
import type { Node } from '../system/node.js';
import { ORIGIN } from '../world/world.js';
import type { Gateway } from './gateway.js';
import { TOPIC } from './workflows.js';

const WAIT_MS = 15_000;

/** Clients that only read, and hold each answer against the ledger. */
export class Readers {
  /** What the subscribers of all shards were given. */
  readonly messages: string[] = [];
  /** The last status that watchers saw of each run. */
  readonly statuses = new Map<string, string>();

  constructor(
    private readonly stage: Stage,
    private readonly gateway: Gateway,
  ) {}

  /** The answer must lie between what was committed before the question and what is committed now. */
  async summary(id: string, owner?: Node) {
    const { commits } = this.stage.ledger;
    const before = commits.runsOf(id).at(-1);
    const { length } = before?.events ?? [];
    const { value, problem } = await this.gateway.read({ kind: 'summary', id }, owner);
    const evidence = () => `${before?.name} had ${length} events, and a later read gave ${show(value ?? problem)}`;
    // The gateway has checked that this is the row that the simulation damaged.
    if (problem?.code === 'STATE_UNREADABLE') return undefined;
    if (problem) {
      check(
        !before || commits.runsOf(id).some((run) => run.expired && run.ordinal >= before.ordinal),
        'reads',
        evidence,
      );
      return undefined;
    }
    const run = commits.runs.get(value.runId);
    check(value.historyLength <= run?.events.length, 'durable', evidence);
    check(run === before ? value.historyLength >= length : run.ordinal > (before?.ordinal ?? -1), 'reads', evidence);
    return value;
  }

  /** Asks each deposed owner about a workflow that its successor has changed, which chance alone seldom does. */
  async askDeposedOwners(cluster: Cluster): Promise<void> {
    const { world, weather, ledger } = this.stage;
    const asked = new Set<Node>();
    for (; weather.stormy; await world.sleep(world.random.between(50, 400))) {
      ledger.commits.lastGrown.forEach(({ id, epoch }, shard) => {
        for (const node of cluster.nodes) {
          const isDeposed = node.phase === 'serving' && node.runtime.host.get(shard)?.epoch < epoch;
          if (!isDeposed || asked.has(node)) continue;
          asked.add(node);
          world.count('read at a deposed owner');
          void this.summary(id, node).then(() => asked.delete(node));
        }
      });
    }
  }

  /** Every update that was acknowledged before must show. A signal may still be unread. */
  async query(id: string): Promise<void> {
    const { acknowledged } = this.stage.ledger.requests;
    const updates = [...acknowledged.values()].filter(({ command }) => command.id === id && command.name === 'adjust');
    const { value, problem } = await this.gateway.read({ kind: 'query', id, name: 'handled' });
    const missing = updates.map(({ command }) => command.requestId).filter((token) => !value?.result.includes(token));
    check(!problem && missing.length === 0, 'reads', () => `A query of ${id} lacks ${missing}: ${show(problem)}`);
    this.stage.world.count('query');
  }

  /** Of these runs, `latest` must find each id's last and no other. No run may start meanwhile. */
  async searchLatest(runs): Promise<void> {
    const found = new Set<string>();
    let cursor: string | undefined;
    do {
      const { value } = await this.gateway.list({ query: 'latest', cursor });
      for (const { runId } of value.runs) found.add(runId);
      cursor = value.next;
    } while (cursor);
    const { world, ledger, clocks } = this.stage;
    for (const run of runs) {
      if (run.ending?.expiresAt <= ORIGIN + world.now + clocks.maxAhead) continue;
      const isLatest = ledger.commits.runsOf(run.started.workflowId).at(-1) === run;
      const evidence = () => `A search for latest ${isLatest ? 'missed' : 'found'} ${run.name}.`;
      check(found.has(run.started.runId) === isLatest, 'reads', evidence);
    }
  }

  /** Reads a run's history to its end, waiting for what is still to come if `wait` allows. */
  async follow(id: string, runId: string, wait = WAIT_MS): Promise<void> {
    const { world, ledger, clocks } = this.stage;
    const run = ledger.commits.runs.get(runId);
    let from = 0;
    let mood: string | undefined;
    do {
      const { value, problem } = await this.gateway.read({ kind: 'follow', id, runId, from, mood, wait });
      if (problem) {
        const isDue = run.ending?.expiresAt <= ORIGIN + world.now + clocks.maxAhead;
        check(isDue, 'retention', () => `Following ${run.name} gave ${show(problem)}`);
        return;
      }
      const { events } = value;
      check(from + events.length <= run.events.length, 'durable', () => `A watcher of ${run.name} saw ${show(events)}`);
      const isTrue = isDeepStrictEqual(events, run.events.slice(from, from + events.length));
      check(isTrue, 'history', () => `From event ${from} on, ${run.name} was read as ${show(events)}`);
      from += events.length;
      mood = value.mood;
    } while (from < run.events.length || (wait > 0 && !run.ending));
  }

  /** Reads a shard's messages, or its run changes, for as long as the gateway is open. */
  async subscribe(shard: number, what: 'messages' | 'runs'): Promise<void> {
    const { world, ledger } = this.stage;
    const topic = what === 'messages' ? TOPIC : undefined;
    for (let from = 0; ; ) {
      const { value } = await this.gateway.read({ kind: 'feed', shard, topic, from, wait: WAIT_MS });
      for (const entry of value.entries) {
        const committed = ledger.commits.feed.get(`${shard}/${entry.position}`);
        check(isDeepStrictEqual(entry, committed), 'durable', () => `Shard ${shard} gave out ${show(entry)}`);
        if (entry.message) this.messages.push(entry.message.message);
        else this.statuses.set(entry.run.runId, entry.run.status);
      }
      from = value.next;
      // A slow reader falls behind the checkpoint, and is then served from the store.
      await world.sleep(world.random.span(5000, 200));
    }
  }
}
