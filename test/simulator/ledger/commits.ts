import { isDeepStrictEqual } from 'node:util';
import { scheduleActor } from '../../../runtime/actors/schedule/index.js';
import { workflowActor } from '../../../runtime/actors/workflow/index.js';
import { MAX_STANDSTILL_MS } from '../../../runtime/shard/time.js';
import type { Clocks } from '../world/clocks.js';
import { ORIGIN, type World } from '../world/world.js';
import { RunRecord } from './run-record.js';
import { check, show } from './violation.js';

/** `k` holds the messages for an actor that is set aside. */
function foldKept(state = { commands: [], bytes: 0 }, event) {
  if (event.type === 'delivered') return undefined;
  return { commands: [...state.commands, event.command], bytes: state.bytes + show(event).length };
}

const COUNTED_FIELDS = ['restartedAs', 'unreadSignals', 'signalsBeforeCancel'];

const FOLDS = { w: workflowActor.fold, s: scheduleActor.fold, k: foldKept };

/** What the committed records of all shards add up to. */
export class Commits {
  readonly runs = new Map<string, RunRecord>();
  /** What a node that had never stopped would hold, by actor key. */
  readonly states = new Map<string, unknown>();
  /** `shard/taskId` of each attempt. */
  readonly attempts = new Set<string>();
  /** The last outbox number of each `sender>receiver`. */
  readonly sent = new Map<string, number>();
  readonly received = new Map<string, number>();
  /** By `shard/position`. */
  readonly feed = new Map<string, object>();
  /** Each actor's key with the id of a request whose reply is stored. */
  readonly marks = new Set<string>();
  /** The ids of the messages that are to be published. */
  readonly notices = new Set<string>();
  /** The key of the actor whose row the simulation has damaged. */
  damaged: string | undefined;
  /** How far the last backfill reaches. It ends at the present, which a clock that went back has made earlier. */
  backfilledTo = 0;
  /** For each shard, the workflow whose history grew last, and under which epoch. */
  readonly lastGrown: { id: string; epoch: number }[] = [];
  private readonly runsById = new Map<string, RunRecord[]>();
  /** Of each shard's last record. */
  readonly stamps: number[] = [];
  /** A shard cannot see the time between its last record and a step back. At the correction that seems to pass. */
  private unseenMs = 0;

  constructor(
    private readonly world: World,
    private readonly clocks: Clocks,
  ) {}

  runsOf(workflowId: string): RunRecord[] {
    return this.runsById.get(workflowId) ?? [];
  }

  recovered(shard: number, epoch: number, key: string, state: unknown): void {
    if (key === this.damaged && state === undefined) return;
    this.world.count('recovered actor');
    this.compare(key, show(state), `After shard ${shard} was recovered at epoch ${epoch}`);
  }

  /** `live` holds the state of each changed actor as the writer had it in memory. */
  add(shard: number, epoch: number, { stamp, lead, changes, sent = [], received = [], feed }, live: string[]): void {
    check(stamp > (this.stamps[shard] ?? 0), 'history', () => `Shard ${shard} went back to stamp ${stamp}.`);
    this.stamps[shard] = stamp;
    if (lead) this.unseenMs = Math.max(this.unseenMs, ORIGIN + this.world.now - stamp / 1000);
    for (const [receiver, { via, notice }] of sent) {
      const pair = `${shard}>${receiver}`;
      check(
        via.number === (this.sent.get(pair) ?? 0) + 1,
        'order',
        () => `The messages ${pair} jumped to ${via.number}.`,
      );
      this.sent.set(pair, via.number);
      if (notice?.kind === 'message') this.notices.add(notice.message.id);
    }
    for (const [sender, number] of received) this.received.set(`${sender}>${shard}`, number);
    for (const entry of feed) {
      const place = `${shard}/${entry.position}`;
      check(!this.feed.has(place), 'history', () => `Feed position ${place} was used twice.`);
      this.feed.set(place, entry);
    }
    for (const [index, { key, events, marks = [] }] of changes.entries()) {
      for (const [requestId] of marks) this.marks.add(`${key} ${requestId}`);
      for (const event of events) {
        this.world.count(event.type);
        for (const field of COUNTED_FIELDS) if (event[field]) this.world.count(field);
        if (event.type === 'backfillAdded') this.backfilledTo = event.backfill.to;
        if (key[0] === 'w') this.addToRun(shard, stamp, key.split('/')[2], event);
        if (event.index !== undefined && key[0] === 'w') this.lastGrown[shard] = { id: key.split('/')[2], epoch };
        this.states.set(key, FOLDS[key[0]](this.states.get(key), event));
      }
      this.compare(key, live[index], `In a commit of shard ${shard} at epoch ${epoch}`);
    }
  }

  compare(key: string, found: string | undefined, when: string): void {
    const expected = show(this.states.get(key));
    const same =
      found === expected || (found && expected && isDeepStrictEqual(JSON.parse(found), JSON.parse(expected)));
    check(same, 'recovery', () => `${when}, ${key} is\n${found}\nand its log says\n${expected}`);
  }

  /** No node may go by a later time than this. */
  private get latestTime(): number {
    return ORIGIN + this.world.now + this.clocks.maxAhead + MAX_STANDSTILL_MS;
  }

  private checkTrueTime({ name, started }: RunRecord, event): void {
    check(!(event.at > this.latestTime), 'clock', () => `${name} has an event from the future: ${show(event)}`);
    if (event.type !== 'timerFired' || started.workflowType !== 'nap') return;
    const { askedAt, duration } = started.input;
    const shortfall = duration - (this.world.now - askedAt);
    const allowed = this.clocks.maxShortfall + this.unseenMs + MAX_STANDSTILL_MS;
    check(shortfall <= allowed, 'clock', () => `${name} woke ${shortfall} ms early.`);
  }

  private addToRun(shard: number, stamp: number, workflowId: string, event): void {
    const runs = this.runsOf(workflowId);
    if (event.type === 'workflowStarted') {
      const namesake = this.runs.get(event.runId);
      const isFree = runs.every((run) => run.ending) && (!namesake || namesake.expired);
      check(isFree, 'history', () => `${workflowId} began run ${event.runId} again, or beside an open one.`);
      this.runsById.set(workflowId, runs);
      runs.push(new RunRecord(event, runs.length));
      this.runs.set(event.runId, runs.at(-1));
    }
    const run = runs.at(-1);
    this.checkTrueTime(run, event);
    if (event.index !== undefined) run.append(event);
    else if (event.type === 'clockStepped') run.setBackMs += Math.max(0, -event.by);
    else if (event.type === 'rebased') run.isCopying = false;
    else if (event.type === 'taskAnswered') run.hasAnswered = true;
    else if (event.type === 'attemptStarted') {
      check(!run.outcomes.has(event.seq), 'steps', () => `${run.name} began step ${event.seq} after its outcome.`);
      this.attempts.add(`${shard}/${event.taskId}`);
    } else if (event.type === 'expired' || event.type === 'earlierRunExpired') {
      const gone = event.type === 'expired' ? run : this.runs.get(event.runId);
      check(
        gone.ending?.expiresAt <= Math.min(stamp / 1000, this.latestTime),
        'retention',
        () => `${gone.name} was deleted early.`,
      );
      gone.expired = true;
    } else if (event.type === 'blocked') {
      const culprit = event.retryAt === undefined ? 'buggy' : 'sealed';
      check(run.started.workflowType === culprit, 'steps', () => `${run.name} is blocked: ${show(event.failure)}`);
      run.blocked = true;
    }
  }
}
