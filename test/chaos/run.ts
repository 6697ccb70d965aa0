import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { loadavg, tmpdir } from 'node:os';
import { join } from 'node:path';
import { messageOf } from '../stack/tools.js';
import { audit } from './audit.js';
import { FAULTS, type FaultName, type Scene } from './faults.js';
import { Fleet } from './fleet.js';
import { type Ledger, readExecutions } from './ledger.js';
import { Observer } from './observer.js';
import { startServers } from './servers.js';
import { Traffic } from './traffic.js';

/** For each fault with its recovery, besides the outage. Only a cluster that is stuck takes this long. */
const PATIENCE = 180_000;

export interface ChaosOptions {
  faults: FaultName[];
  shards: number;
  /** How long Kafka or Cassandra stays away, in milliseconds. */
  outage: number;
  replicated?: boolean;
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
  longestWait: number;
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
  /** Missing if the run did not get to its end. */
  ledger?: Ledger;
}

/** Runs transfers through the faults, one after another, and audits the outcome. */
export async function runChaos(options: ChaosOptions): Promise<Report> {
  const { faults, shards, outage, replicated = false, onRound, signal } = options;
  const servers = await startServers(replicated);
  const directory = mkdtempSync(join(tmpdir(), 'perdure-chaos-'));
  const executionsFile = join(directory, 'executions.jsonl');
  writeFileSync(executionsFile, '');
  const report: Report = { problems: [], rounds: [], takeovers: { SIGKILL: [], SIGTERM: [] } };
  const ending = new AbortController();
  const ended = new Promise((resolve) => ending.signal.addEventListener('abort', resolve));
  const onProblem = (problem: string) => {
    if (!ending.signal.aborted) report.problems.push(problem);
    ending.abort();
  };
  const fleet = new Fleet({ servers, shards, directory, executionsFile, onProblem });
  let traffic: Traffic | undefined;
  let observer: Observer | undefined;
  const awaited = () => observer?.awaited ?? 'the processes';
  const interrupt = () => onProblem(`Interrupted while waiting for ${awaited()}, so the ledger was not audited.`);
  if (signal?.aborted) interrupt();
  signal?.addEventListener('abort', interrupt);

  /** The first problem cuts the stage short, and those after it are left out. */
  async function stage(name: string, work: () => Promise<void>): Promise<void> {
    if (ending.signal.aborted) return;
    const giveUp = () => onProblem(`${name}: gave up waiting for ${awaited()}.`);
    const timer = setTimeout(giveUp, PATIENCE + outage);
    await Promise.race([work().catch((error) => onProblem(`${name}: ${messageOf(error)}`)), ended]);
    clearTimeout(timer);
  }

  async function play(traffic: Traffic, observer: Observer): Promise<void> {
    const recovered = async () => void (await observer.recovered());
    const scene: Scene = { fleet, servers, outage, recovered, timeStop: observer.timeStop.bind(observer) };
    report.takeovers = observer.takeovers;
    traffic.start();
    await stage('warm-up', recovered);
    for (const fault of faults) {
      await stage(fault, async () => {
        const began = Date.now();
        await FAULTS[fault](scene);
        const resumed = await observer.recovered();
        const round = {
          fault,
          took: Date.now() - began,
          resumed,
          longestWait: observer.longestWait(began),
          failedCalls: traffic.failedCalls.splice(0),
          retries: readExecutions(executionsFile).filter(({ at, attempt }) => at >= began && attempt > 1).length,
          load: loadavg()[0],
        };
        report.rounds.push(round);
        onRound?.(round);
      });
    }
    await stage('audit', async () => {
      report.ledger = { ...(await traffic.finish()), executions: readExecutions(executionsFile) };
      report.problems.push(...audit(report.ledger));
    });
  }

  try {
    await stage('start', () => fleet.start());
    if (!ending.signal.aborted) {
      traffic = new Traffic(`http://${fleet.callerWire.address}`, shards, onProblem);
      observer = new Observer(fleet, traffic, ending.signal);
      await play(traffic, observer);
    }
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
