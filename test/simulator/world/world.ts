import { createHash } from 'node:crypto';
import { TimeHeap } from '../../../runtime/common/heap.js';
import { Random } from './random.js';
import type { Socket } from './socket.js';

/** The true time at which every simulation begins. */
export const ORIGIN = Date.UTC(2030, 0, 1);

// Node empties the tick and microtask queues between two immediates, so each event ends before the next begins.
const { setImmediate } = globalThis;
const EVENTS_PER_ROUND = 200;

/** Something that can be stopped for a while, or for good. */
export class Process {
  alive = true;
  /** While it is paused, the events that came due. */
  held: Event[] | undefined;
  /** Its ends of the connections that are open. */
  readonly sockets = new Set<Socket>();

  constructor(readonly name: string) {}
}

interface Event {
  at: number;
  process: Process | undefined;
  action: (() => void) | undefined;
}

/** Virtual time. Whatever happens is an event here, so a seed fixes the order of everything. */
export class World {
  /** Milliseconds since `ORIGIN`. */
  now = 0;
  events = 0;
  /** The first thing that went wrong. */
  failure: unknown;
  readonly random: Random;
  /** How often each fault and feature came up. */
  readonly counts: Record<string, number> = {};
  /** Adds a line to the trace. It is absent without one, so that `note?.()` does not even build the line. */
  readonly note?: (text: string) => void;
  private readonly queue = new TimeHeap<Event>();
  private readonly immediates: (() => void)[] = [];
  private isStill = false;

  constructor(
    readonly seed: number,
    trace?: (line: string) => void,
  ) {
    this.random = new Random(seed);
    this.note = trace && ((text) => trace(`${this.now.toFixed(1).padStart(9)} ${text}`));
  }

  /** Returns a function that cancels it. */
  after(milliseconds: number, action: () => void, process?: Process): () => void {
    const event: Event = { at: this.now + milliseconds, process, action };
    this.queue.push(event);
    return () => {
      event.action = undefined;
    };
  }

  /** Runs before any other event, and even when the simulation has ended. */
  immediately(action: () => void): void {
    this.immediates.push(action);
  }

  /** Stops the world for something that takes real time, such as an import, so that its length changes nothing. */
  standStill(action: () => Promise<unknown>): void {
    this.immediately(() => {
      this.isStill = true;
      const goOn = () => {
        this.isStill = false;
      };
      action().then(goOn, (error) => {
        this.fail(error);
        goOn();
      });
    });
  }

  sleep(milliseconds: number, process?: Process): Promise<void> {
    return new Promise((resolve) => this.after(milliseconds, resolve, process));
  }

  pause(process: Process, milliseconds: number): void {
    if (process.held) return;
    const held: Event[] = [];
    process.held = held;
    this.after(milliseconds, () => {
      process.held = undefined;
      this.note?.(`${process.name} wakes`);
      // A process that wakes finds its timers and sockets ready in any order.
      for (const event of held) this.queue.push(Object.assign(event, { at: this.now + this.random.fraction() }));
    });
  }

  count(what: string): void {
    this.counts[what] = (this.counts[what] ?? 0) + 1;
  }

  fault(kind: string, where: string): void {
    this.count(kind);
    this.note?.(`FAULT ${kind}: ${where}`);
  }

  fail(error: unknown): void {
    this.failure ??= error;
  }

  /** For a check that production code calls, which would otherwise catch its violation. */
  failIfThrows(action: () => void): void {
    try {
      action();
    } catch (error) {
      this.fail(error);
    }
  }

  /** Runs events until the script has ended or something has failed, and gives the digest. */
  run(script: () => Promise<void>): Promise<string> {
    let ended = false;
    const begin = () =>
      script().then(
        () => {
          ended = true;
        },
        (error) => this.fail(error),
      );
    this.after(0, begin);
    const isOver = () => (ended || this.failure !== undefined) && this.immediates.length === 0 && !this.isStill;
    const step = () => isOver() || this.isStill || this.step();
    return new Promise((resolve) => {
      const round = () => {
        if (isOver()) return resolve(this.digest());
        for (let queued = 0; queued < EVENTS_PER_ROUND; queued++) setImmediate(step);
        setImmediate(round);
      };
      round();
    });
  }

  /** Every delay is drawn from one sequence, so two runs that differ at any point draw differently from then on. */
  private digest(): string {
    const { now, events, counts, random } = this;
    return createHash('sha1')
      .update(JSON.stringify([now, events, counts, random.fraction()]))
      .digest('hex');
  }

  private step(): void {
    this.events++;
    try {
      (this.immediates.shift() ?? this.nextAction())();
    } catch (error) {
      this.fail(error);
    }
  }

  private nextAction(): () => void {
    for (let event = this.queue.pop(); event; event = this.queue.pop()) {
      const { at, process, action } = event;
      if (!action || process?.alive === false) continue;
      this.now = at;
      if (!process?.held) return action;
      process.held.push(event);
    }
    throw new Error('The script waits, and nothing is left to happen.');
  }
}
