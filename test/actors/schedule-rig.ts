import { expect } from 'vitest';
import { scheduleActor } from '../../runtime/actors/schedule/index.js';
import { DEFAULT_LIMITS } from '../../sdk/protocol/limits.js';

export const MINUTE = 60_000;
export const HOUR = 60 * MINUTE;
export const START = Date.UTC(2026, 0, 1);

const stored = (value) => value && JSON.parse(JSON.stringify(value));

/** One schedule actor, with the shard and the workflows played by the test. Every step is also recovered from JSON. */
export class ScheduleRig {
  state = undefined;
  now = START + 1;
  /** Whether started runs stay open until `end`. */
  holdsRuns = false;
  /** Whether starts are left unanswered. */
  silent = false;
  starts = [];
  stops = [];
  wakes = 0;
  mostEvents = 0;
  private readonly taken = new Set();
  private news = [];

  constructor(readonly id = 'job') {}

  /** The minutes since `START` for which runs were started. */
  get minutes() {
    return this.starts.map(({ schedule }) => (schedule.time - START) / MINUTE);
  }

  create(spec, options = {}) {
    return this.ask('create', { spec: { workflow: { type: 'work' }, ...spec }, ...options });
  }

  update(spec) {
    return this.ask('update', { spec: { workflow: { type: 'work' }, ...spec } });
  }

  /** Gives the answer, or the problem. */
  ask(verb, fields = {}) {
    const reply = this.step({ kind: `${verb}Schedule`, requestId: 'request', ...fields });
    this.runUntil(this.now);
    return reply.problem ?? reply.value;
  }

  describe() {
    return scheduleActor.describe(this.state, this.now);
  }

  end(start = this.starts.at(-1), status = 'COMPLETED') {
    this.news.push({ kind: 'scheduledRunEnded', workflowId: start.id, status });
    this.runUntil(this.now);
  }

  /** Lets time pass with every wake-up on time. To miss some, set `now` first. */
  runUntil(time) {
    for (;;) {
      while (this.news.length > 0 && !this.silent) this.step(this.news.shift());
      const wake = this.state && scheduleActor.nextWake(this.state);
      if (wake === undefined || wake > time) break;
      this.now = Math.max(this.now, wake);
      this.wakes++;
      this.step(undefined);
    }
    this.now = time;
  }

  toMinute(minute) {
    this.runUntil(START + minute * MINUTE);
  }

  step(command) {
    const rig = this;
    const before = stored(this.state);
    const events = [];
    let reply: unknown;
    const turn = {
      get state() {
        return rig.state;
      },
      now: this.now,
      limits: DEFAULT_LIMITS,
      record(event) {
        events.push(stored(event));
        rig.state = scheduleActor.fold(rig.state, event);
      },
      send: (sent) => this.receive(sent),
      settle(_requestId, given) {
        reply = given;
      },
    };
    const input = command ? { kind: 'command', command: { namespace: 'shop', id: this.id, ...command } } : undefined;
    scheduleActor.step(turn, input ?? { kind: 'wake' });
    if (!command) expect(events.length).toBeGreaterThan(0);
    this.mostEvents = Math.max(this.mostEvents, events.length);
    expect(JSON.stringify(events.reduce(scheduleActor.fold, before), sorted)).toBe(JSON.stringify(this.state, sorted));
    return reply;
  }

  private receive(command) {
    const { id: workflowId } = command;
    if (command.kind === 'stopScheduled') {
      this.stops.push(command);
    } else if (this.taken.has(workflowId)) {
      this.news.push({ kind: 'scheduledRunEnded', workflowId });
    } else {
      this.taken.add(workflowId);
      this.starts.push({ ...command, at: this.now });
      this.news.push({ kind: 'scheduledRunStarted', workflowId, runId: `run-${this.starts.length}` });
      if (!this.holdsRuns) this.news.push({ kind: 'scheduledRunEnded', workflowId, status: 'COMPLETED' });
    }
  }
}

/** Only the top level of a state gains keys in an order that depends on its past. */
function sorted(key, value) {
  return key === '' && value
    ? Object.entries(value)
        .filter(([, field]) => field !== undefined)
        .sort(([a], [b]) => (a < b ? -1 : 1))
    : value;
}

/** A rig whose schedule is due every minute, and whose runs stay open. */
export function everyMinute(spec = {}) {
  const rig = new ScheduleRig();
  rig.holdsRuns = true;
  rig.create({ every: MINUTE, ...spec });
  return rig;
}
