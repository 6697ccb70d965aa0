import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { loadavg, tmpdir } from 'node:os';
import { join } from 'node:path';
import type { ServerSystem } from '../../runtime/common/server-health.js';
import { Random } from '../simulator/world/random.js';
import { messageOf } from '../stack/tools.js';
import { auditPage, auditRun } from './audit.js';
import { Callers } from './callers.js';
import { FAULTS, type FaultName, type Scene } from './faults.js';
import { Fleet } from './fleet.js';
import { readHistories } from './histories.js';
import type { Notes } from './ledger.js';
import { readNotes } from './ledger-files.js';
import { Observer } from './observer.js';
import type { Outage } from './outages.js';
import { startServers } from './servers.js';
import { Traffic } from './traffic.js';
import { Transactions } from './transactions.js';

/** For one thing that is waited for, besides the outage. Only a cluster that is stuck takes this long. */
const WAIT_TIMEOUT_MS = 300_000;

export interface ChaosOptions {
  /** Each is asked for when the cluster has recovered from the one before. */
  faults: Iterable<FaultName>;
  shards: number;
  /** How long Kafka or Cassandra stays away. */
  outageMs: number;
  /** How many large inputs pile up in `large-payloads`. */
  parcels: number;
  /** Decides the victims. */
  seed: number;
  /** The systems that get three servers. */
  replicated: ServerSystem[];
  onRound?(round: Round): void;
  /** Ends the run early, as a failure. */
  signal?: AbortSignal;
}

/** One fault, until the cluster had recovered. Times are in milliseconds. */
export interface Round {
  fault: FaultName;
  took: number;
  /** From the end of the fault, when a server that was killed answers again, until every shard served. */
  resumed: number;
  longestWait?: number;
  outages: Outage[];
  failedCalls: string[];
  /** Attempts after an activity's first. */
  retries: number;
  load: number;
}

export interface Report {
  /** Empty if every guarantee held. */
  problems: string[];
  rounds: Round[];
  takeovers: Observer['takeovers'];
  isolations: Observer['isolations'];
  /** How many notes were audited, by their list and by their outcome, and how many numbered `signals`. */
  totals: Record<string, number>;
}

/** Runs transfers through the faults, one after another, and audits the outcome. */
export async function runChaos(options: ChaosOptions): Promise<Report> {
  const { faults, shards, outageMs, parcels, seed, replicated, onRound, signal } = options;
  const servers = await startServers(replicated);
  const directory = mkdtempSync(join(tmpdir(), 'perdure-chaos-'));
  const report: Report = {
    problems: [],
    rounds: [],
    takeovers: { SIGKILL: [], SIGTERM: [] },
    isolations: [],
    totals: {},
  };
  const ending = new AbortController();
  const ended = new Promise((resolve) => ending.signal.addEventListener('abort', resolve));
  const onProblem = (problem: string) => {
    if (!ending.signal.aborted) report.problems.push(problem);
    ending.abort();
  };
  const fleet = new Fleet({ servers, shards, directory, onProblem });
  let traffic: Traffic | undefined;
  let awaited = () => 'the processes';
  let onProgress = () => {};
  const interrupt = () => onProblem(`Interrupted while waiting for ${awaited()}, so the ledger was not audited.`);
  if (signal?.aborted) interrupt();
  signal?.addEventListener('abort', interrupt);

  /** The first problem cuts the stage short, and those after it are left out. */
  async function stage(name: string, work: () => Promise<void>): Promise<void> {
    if (ending.signal.aborted) return;
    const giveUp = () => onProblem(`${name}: gave up waiting for ${awaited()}.`);
    const timer = setTimeout(giveUp, WAIT_TIMEOUT_MS + outageMs);
    // A fault may restart three servers in turn, which on a busy machine takes longer than any one wait.
    onProgress = () => timer.refresh();
    await Promise.race([work().catch((error) => onProblem(`${name}: ${messageOf(error)}`)), ended]);
    onProgress = () => {};
    clearTimeout(timer);
  }

  async function play(callers: Callers): Promise<void> {
    const transactions = new Transactions(callers, servers.kafka.addresses);
    traffic = new Traffic(callers, transactions, shards, onProblem);
    const { counters } = traffic;
    const observer = new Observer(fleet, callers, traffic, ending.signal, () => onProgress());
    const scene: Scene = { fleet, servers, callers, observer, random: new Random(seed), outageMs, parcels };
    awaited = () => `${observer.awaited} (unfinished: ${callers.due().slice(0, 5).join(', ') || 'nothing'})`;
    Object.assign(report, { takeovers: observer.takeovers, isolations: observer.isolations });
    await stage('warm-up', async () => {
      await transactions.prepare();
      traffic?.start();
      await observer.recovered();
    });
    for (const fault of faults) {
      if (ending.signal.aborted) return;
      traffic.forgetTicks();
      await stage(fault, async () => {
        const round = await playRound(fault, scene);
        report.rounds.push(round);
        onRound?.(round);
      });
    }
    await stage('finish', async () => traffic?.finish());
    for (let page = 0; page <= callers.lastPage; page++) {
      await stage('audit', async () => {
        const notes = readNotes(directory, page);
        const histories = await readHistories(callers, notes);
        const findings = auditPage({ ...notes, histories });
        if (findings.length > 0) writeFileSync(join(directory, `histories-${page}.json`), JSON.stringify(histories));
        report.problems.push(...findings);
        addUp(report.totals, notes);
      });
    }
    if (ending.signal.aborted) return;
    report.totals.signals = counters.reduce((sum, { acknowledged }) => sum + acknowledged, 0);
    report.problems.push(...auditRun(report.totals, counters));
  }

  try {
    await stage('start', () => fleet.start());
    if (!ending.signal.aborted) await play(new Callers(`http://${fleet.callerWire.address}`, directory));
  } finally {
    ending.abort();
    await Promise.all([traffic?.close(), fleet.stop(), servers.stop()]);
  }
  if (report.problems.length === 0) {
    rmSync(directory, { recursive: true });
  } else {
    writeFileSync(join(directory, 'report.json'), JSON.stringify(report));
    report.problems.push(`The logs and the ledger are in ${directory}.`);
  }
  return report;
}

async function playRound(fault: FaultName, scene: Scene): Promise<Round> {
  const { callers, observer } = scene;
  const began = Date.now();
  // The workflows that are under way began on the last page, or on the one before.
  const firstPage = Math.max(0, callers.lastPage - 1);
  await FAULTS[fault](scene);
  const resumed = await observer.recovered();
  let retries = 0;
  for (let page = firstPage; page <= callers.lastPage; page++) {
    retries += readNotes(callers.directory, page).executions.filter(
      ({ at, attempt }) => at >= began && attempt > 1,
    ).length;
  }
  return {
    fault,
    took: Date.now() - began,
    resumed,
    longestWait: observer.longestWait(began),
    outages: observer.outages.splice(0),
    failedCalls: callers.failedCalls.splice(0),
    retries,
    load: loadavg()[0],
  };
}

function addUp(totals: Report['totals'], notes: Notes): void {
  for (const [list, items] of Object.entries(notes)) {
    for (const { outcome } of items) {
      for (const name of outcome ? [list, outcome] : [list]) totals[name] = (totals[name] ?? 0) + 1;
    }
  }
}
