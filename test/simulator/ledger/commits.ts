import { isDeepStrictEqual } from 'node:util';
import { scheduleActor } from '../../../runtime/actors/schedule/index.js';
import { workflowActor } from '../../../runtime/actors/workflow/index.js';
import type { World } from '../world/world.js';
import { RunRecord } from './run-record.js';
import { check, show } from './violation.js';

const FOLDS = { w: workflowActor.fold, s: scheduleActor.fold };

/** Every log record that has landed, whether or not its writer ever learned of that. */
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
  private readonly runsById = new Map<string, RunRecord[]>();
  private readonly epochs: number[] = [];
  private readonly stamps: number[] = [];

  constructor(private readonly world: World) {}

  runsOf(workflowId: string): RunRecord[] {
    return this.runsById.get(workflowId) ?? [];
  }

  acquired(shard: number, epoch: number): void {
    this.epochs[shard] = epoch;
  }

  recovered(shard: number, epoch: number, key: string, state: unknown): void {
    if (epoch !== this.epochs[shard]) return;
    this.world.count('recovered actor');
    this.compare(key, show(state), `After shard ${shard} was recovered at epoch ${epoch}`);
  }

  /** `live` holds the state of each changed actor as the writer had it in memory. */
  landed(shard: number, epoch: number, { stamp, changes, sent = [], received = [], feed }, live: string[]): void {
    const newest = this.epochs[shard];
    check(epoch === newest, 'fencing', () => `Epoch ${epoch} of shard ${shard} committed after ${newest} had begun.`);
    check(stamp > (this.stamps[shard] ?? 0), 'history', () => `Shard ${shard} went back to stamp ${stamp}.`);
    this.stamps[shard] = stamp;
    for (const [receiver, { via }] of sent) {
      const lane = `${shard}>${receiver}`;
      check(via.number === (this.sent.get(lane) ?? 0) + 1, 'order', () => `Lane ${lane} jumped to ${via.number}.`);
      this.sent.set(lane, via.number);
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
        if (key[0] === 'w') this.addToRun(shard, stamp, key.split('/')[2], event);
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

  private addToRun(shard: number, stamp: number, workflowId: string, event): void {
    const runs = this.runsOf(workflowId);
    this.world.count(event.type);
    if (event.type === 'workflowStarted') {
      const namesake = this.runs.get(event.runId);
      const isFree = runs.every((run) => run.ending) && (!namesake || namesake.expired);
      check(isFree, 'history', () => `${workflowId} began run ${event.runId} again, or beside an open one.`);
      this.runsById.set(workflowId, runs);
      runs.push(new RunRecord(event, runs.length));
      this.runs.set(event.runId, runs.at(-1));
    }
    const run = runs.at(-1);
    if (event.index !== undefined) run.append(event);
    else if (event.type === 'attemptStarted') {
      check(!run.outcomes.has(event.seq), 'steps', () => `${run.name} began step ${event.seq} after its outcome.`);
      this.attempts.add(`${shard}/${event.taskId}`);
    } else if (event.type === 'expired' || event.type === 'earlierRunExpired') {
      const gone = event.type === 'expired' ? run : this.runs.get(event.runId);
      check(gone.ending?.expiresAt <= stamp / 1000, 'retention', () => `${gone.name} was deleted early.`);
      gone.expired = true;
    } else if (event.type === 'blocked') {
      check(run.started.workflowType === 'buggy', 'steps', () => `${run.name} is blocked: ${show(event.failure)}`);
      run.blocked = true;
    }
  }
}
