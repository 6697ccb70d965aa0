import type { Meter } from '../common/meter.js';
import type { Runtime } from '../contracts/runtime.js';
import { Endings } from './endings.js';
import { memoryReadings, nodeReadings, processReadings } from './readings.js';
import { Distribution, type Metric, Series, unlabelled } from './series.js';

const COMMIT_SECONDS = [0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 10];
const STEP_SECONDS = [...COMMIT_SECONDS, 30, 60, 300, 1800];
const BATCH_ACTORS = [1, 2, 5, 10, 25, 50, 100, 250, 1000];
const BATCH_BYTES = [1024, 4096, 16_384, 65_536, 262_144, 1_048_576, 4_194_304];

export interface Metrics {
  meter: Meter;
  /** Prometheus's text format. */
  render(runtime: Pick<Runtime, 'stats' | 'info' | 'memory'>): Promise<string>;
}

/** Events only add to numbers. OpenTelemetry takes a tenth of a second to load, so that waits for the first scrape. */
export function createMetrics(): Metrics {
  const started = new Series(['namespace', 'type'], () => 0);
  const ended = new Endings();
  const unreadSignals = new Series(['namespace', 'type'], () => 0);
  const unreadUpdates = new Series(['namespace', 'type'], () => 0);
  const recovered = new Series(['namespace', 'action'], () => 0);
  const steps = new Series(['namespace'], () => new Distribution(STEP_SECONDS));
  let lateResults = 0;
  let codecFailures = 0;
  const commits = new Distribution(COMMIT_SECONDS);
  const batchActors = new Distribution(BATCH_ACTORS);
  const batchBytes = new Distribution(BATCH_BYTES);

  const histogram = (name: string, help: string, value: Distribution): Metric => ({
    name,
    help,
    type: 'histogram',
    points: unlabelled(value),
  });
  const tallies = (): Metric[] => [
    { name: 'perdure_workflows_started_total', help: 'Runs that began.', type: 'counter', points: started.points },
    { name: 'perdure_workflows_ended_total', help: 'Runs that closed.', type: 'counter', points: ended.scrape() },
    {
      name: 'perdure_unread_signals_total',
      help: 'Signals that a closed run never took, and that no other run was given.',
      type: 'counter',
      points: unreadSignals.points,
    },
    {
      name: 'perdure_unread_updates_total',
      help: 'Updates that a reset delivered again, and that no run accepted.',
      type: 'counter',
      points: unreadUpdates.points,
    },
    {
      name: 'perdure_workflows_recovered_total',
      help: 'Runs that a reset or a retry from the failed step began.',
      type: 'counter',
      points: recovered.points,
    },
    {
      name: 'perdure_step_duration_seconds',
      help: "From an activity's scheduling to its outcome.",
      type: 'histogram',
      points: steps.points,
    },
    {
      name: 'perdure_late_results_total',
      help: 'Steps that were ended by an attempt which had timed out or was taken for lost.',
      type: 'counter',
      points: unlabelled(lateResults),
    },
    {
      name: 'perdure_codec_failures_total',
      help: 'Workflow tasks that a codec failed, and that are tried again.',
      type: 'counter',
      points: unlabelled(codecFailures),
    },
    {
      name: 'perdure_commits_total',
      help: 'Batches that shards committed. Several may share one write.',
      type: 'counter',
      points: unlabelled(commits.count),
    },
    histogram('perdure_commit_duration_seconds', 'How long a batch took to commit.', commits),
    histogram('perdure_commit_actors', "Actors in a shard's batch.", batchActors),
    histogram('perdure_commit_bytes', "The size of a shard's batch.", batchBytes),
  ];

  const leftUnread: Meter['leftUnread'] = (namespace, type, leftovers) => {
    unreadSignals.at(namespace, type).value += leftovers.unreadSignals ?? 0;
    unreadUpdates.at(namespace, type).value += leftovers.unreadUpdates ?? 0;
  };

  return {
    meter: {
      runStarted(namespace, { type }) {
        if (started.at(namespace, type).value++ > 0) return;
        // An alert sees a rise only in a series that was there before.
        ended.expect(namespace, type);
        leftUnread(namespace, type, {});
      },
      leftUnread,
      runEnded: (namespace, { type, status }) => ended.count(namespace, type, status),
      runRecovered: (namespace, by) => void recovered.at(namespace, by).value++,
      stepEnded: (namespace, duration) => steps.at(namespace).value.record(duration / 1000),
      lateResultTaken: () => void lateResults++,
      codecFailed: () => void codecFailures++,
      committed(duration, actors, bytes) {
        commits.record(duration / 1000);
        batchActors.record(actors);
        batchBytes.record(bytes);
      },
    },
    async render(runtime) {
      const { toPrometheusText } = await import('./prometheus.js');
      return toPrometheusText([
        ...tallies(),
        ...nodeReadings(runtime.stats(), runtime.info()),
        ...memoryReadings(runtime.memory),
        ...processReadings(),
      ]);
    },
  };
}
