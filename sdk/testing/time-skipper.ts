import type { ShardHost } from '../../runtime/node/shard-host.js';
import { ClientClosedError } from '../errors/index.js';
import type { SkippingClock } from './clock.js';
import type { Traffic } from './traffic.js';

const { setImmediate } = globalThis;

interface Advance {
  until: number;
  waitForActivities: boolean;
  resolve(): void;
  reject(error: unknown): void;
}

/** Moves the clock from deadline to deadline, each time that nothing else can happen. */
export class TimeSkipper {
  /** While above zero, waiting for a result moves no time. */
  holds = 0;
  /** Someone waits for a result, and neither work nor time will bring it. */
  isStuck = false;
  #advances: Advance[] = [];
  #isScheduled = false;
  #isClosed = false;

  constructor(
    private readonly clock: SkippingClock,
    private readonly host: ShardHost,
    private readonly traffic: Traffic,
  ) {
    clock.onTurn = () => this.poke();
    traffic.onChange = () => this.poke();
  }

  /** Resolves once everything that is due by `until` has happened. */
  advanceTo(until: number, waitForActivities: boolean): Promise<void> {
    return new Promise((resolve, reject) => {
      if (this.#isClosed) throw new ClientClosedError();
      this.#advances.push({ until, waitForActivities, resolve, reject });
      this.#advances.sort((a, b) => a.until - b.until);
      this.poke();
    });
  }

  poke(): void {
    if (this.#isScheduled) return;
    this.#isScheduled = true;
    // A new turn, so that whoever was just given a result has had the chance to act on it.
    setImmediate(() => {
      this.#isScheduled = false;
      void this.#look();
    });
  }

  close(): void {
    this.#isClosed = true;
    for (const { reject } of this.#advances.splice(0)) reject(new ClientClosedError());
  }

  async #look(): Promise<void> {
    this.isStuck = false;
    if (!this.#mayJump()) return;
    const deadline = (await this.host.nextDeadline()) ?? Infinity;
    if (!this.#mayJump()) return;
    const [advance] = this.#advances;
    const target = Math.min(deadline, advance?.until ?? Infinity);
    if (target === Infinity) {
      this.isStuck = true;
      return;
    }
    if (advance && deadline > advance.until && this.clock.now() >= advance.until) this.#advances.shift()?.resolve();
    else this.clock.jumpTo(target);
    this.poke();
  }

  #mayJump(): boolean {
    const { traffic } = this;
    const [advance] = this.#advances;
    if (this.#isClosed || !(advance || (this.holds === 0 && traffic.waiters.size > 0))) return false;
    if (traffic.hasActivities && advance?.waitForActivities !== false) return false;
    return !traffic.isBusy && this.host.isIdle();
  }
}
