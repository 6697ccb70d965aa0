import { type Ending, isEnding } from '../../../sdk/protocol/history.js';
import { hasSuccessor, type ListedRun } from '../../../sdk/protocol/search.js';
import { listRun, type Run, type RunEvent } from '../../actors/workflow/index.js';
import type { Meter } from '../../common/meter.js';
import type { Batches } from '../../shard/batches.js';
import type { Feed } from '../../shard/feed.js';
import type { Outbox } from '../../shard/outbox.js';
import type { CachedWorkflow } from './cached-workflow.js';

/** Events after which a list may show an open run differently. */
const MAY_RELIST: ReadonlySet<string> = new Set<RunEvent['type']>([
  'attributesSet',
  'attemptFailed',
  'blocked',
  'workflowPaused',
  'workflowResumed',
]);

const LOGGED_NAMES = 10;

const CHANGING_FIELDS = ['status', 'closedAt', 'nextRunId', 'attributes', 'paused', 'blocked', 'failing'] as const;

/** Tells the feed, the meter, the publisher and the node's log what becomes of runs. Recovery tells nothing: the log has it all. */
export class RunReporter {
  constructor(
    private readonly feed: Feed,
    private readonly outbox: Outbox,
    private readonly batches: Pick<Batches, 'afterCommit'>,
    private readonly meter: Meter | undefined,
  ) {}

  /** Must come before the event is folded. */
  beforeEvent(actor: CachedWorkflow, event: RunEvent): void {
    if (event.type === 'workflowStarted') this.supersede(actor);
    const { meter } = this;
    if (event.index !== undefined && isEnding(event) && actor.state) this.reportUnread(actor.state, event);
    if (!meter || !actor.listed || (event.type !== 'activityCompleted' && event.type !== 'activityFailed')) return;
    const step = actor.state?.steps[event.seq];
    if (step?.kind === 'activity') meter.stepEnded(actor.namespace, Math.max(0, event.at - step.scheduledAt));
  }

  afterEvent(actor: CachedWorkflow, event: RunEvent): void {
    const run = actor.state;
    if (!run) return;
    if (event.type === 'blocked' && event.retryAt !== undefined) this.meter?.codecFailed();
    if (event.type === 'workflowStarted') {
      actor.listed = undefined;
      // A reset first copies old events, which are no news, and only then gives the run the start time that lists use.
      if (event.seed === undefined) this.announce(run, this.list(actor, run));
    } else if (event.type === 'rebased') {
      this.meter?.runRecovered(run.namespace, run.isRetry ? 'retry' : 'reset');
      this.announce(run, this.list(actor, run, { state: run.published }));
    } else if (!actor.listed) {
      return;
    } else if (event.index !== undefined && isEnding(event)) {
      this.announce(run, this.list(actor, run, { expiresAt: event.expiresAt }));
    } else if (event.type === 'succeeded') {
      this.list(actor, run, { expiresAt: run.expiresAt });
    } else if (event.type === 'statePublished') {
      this.list(actor, run, { state: event.state ?? null });
    } else if (MAY_RELIST.has(event.type) || actor.listed.blocked || actor.listed.failing) {
      actor.mayRelist = true;
    }
  }

  lateResultTaken(): void {
    this.meter?.lateResultTaken();
  }

  /** Once for each commit, so that a run whose attempts fail by the thousand is listed once. */
  beforeCommit(actor: CachedWorkflow): void {
    const { state: run, listed, mayRelist } = actor;
    actor.mayRelist = false;
    if (!mayRelist || !run || !listed) return;
    const now = listRun(run);
    if (CHANGING_FIELDS.some((field) => now[field] !== listed[field])) this.list(actor, run);
  }

  /** For watchers of `latest`. Of a run with a successor they have heard already. */
  private supersede({ state, listed: run }: CachedWorkflow): void {
    if (!state || !run || hasSuccessor(run)) return;
    this.feed.add(state.namespace, { run, was: {}, expiresAt: state.expiresAt, isSuperseded: true });
  }

  private reportUnread(run: Run, { type: ending, unreadSignals, unreadUpdates }: Ending): void {
    if (!unreadSignals && !unreadUpdates) return;
    const { namespace, workflowType, workflowId, runId } = run;
    this.meter?.leftUnread(namespace, workflowType, { unreadSignals, unreadUpdates });
    const names = run.seenUnread?.byName.slice(0, LOGGED_NAMES).map(([name]) => name);
    const fields = { namespace, workflowType, workflowId, runId, ending, unreadSignals, names, unreadUpdates };
    const message = `a run closed with unread ${unreadSignals ? 'signals' : 'updates'}`;
    this.batches.afterCommit({ kind: 'log', level: 'warn', fields, message });
  }

  private list(actor: CachedWorkflow, run: Run, more?: { state?: Run['published']; expiresAt?: number }): ListedRun {
    const { listed: before } = actor;
    const listed = listRun(run);
    let was: Record<string, unknown> | undefined;
    if (before) {
      was = {};
      for (const field of CHANGING_FIELDS) if (before[field] !== listed[field]) was[field] = before[field] ?? null;
    }
    actor.listed = listed;
    this.feed.add(run.namespace, { run: listed, was, ...more });
    return listed;
  }

  private announce({ namespace }: Run, run: ListedRun): void {
    const { meter, outbox } = this;
    if (run.status === 'RUNNING') meter?.runStarted(namespace, run);
    else meter?.runEnded(namespace, run);
    if (outbox.publishes(namespace, 'lifecycle')) outbox.publish({ kind: 'lifecycle', namespace, run });
  }
}
