import { timeOfId } from '../../sdk/protocol/time-ordered-id.js';

const timeOf = (key: string) => timeOfId(key.slice(key.lastIndexOf('/') + 1));

/**
 * The latest time in any time-ordered id that the store may have a row for. An actor with a later one has none, which
 * saves most new workflows a read. No clock is trusted: a wrong one only costs reads.
 */
export class IdHorizon {
  time = 0;

  include(key: string): void {
    this.time = Math.max(this.time, timeOf(key) ?? 0);
  }

  excludes(key: string): boolean {
    return (timeOf(key) ?? 0) > this.time;
  }
}
