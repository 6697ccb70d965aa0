import type { ServerClock } from '../../../runtime/common/server-clock.js';
import type { Weather } from './weather.js';
import { ORIGIN, type Process, type World } from './world.js';

/** Longer than anything that the simulation waits for, so whatever waits for a wrong clock fails its seed. */
const LARGE_ERROR_MS = 50 * 60_000;
/** Enough to outvote every node. */
const SERVERS = 5;
/** A reading of another clock is uncertain by as long as the question took. */
const LONGEST_HOP_MS = 3000;

/** What is wrong with a seed's clocks. Only with `wrong nodes` can a node ask servers, whose clocks are right. */
export const clockFaultOf = (seed: number) =>
  ({ 3: 'wrong nodes', 8: 'wrong nodes', 4: 'all ahead', 9: 'all behind' })[seed % 10] ?? 'small skews';

/** The clocks of all machines. */
export class Clocks {
  /** How far every node's clock is ahead just now, on top of its own skew. */
  commonError = 0;
  /** The most that the time which a node goes by is ever ahead. */
  readonly maxAhead: number;
  /** The most by which a wait may fall short, in true time. */
  readonly maxShortfall: number;
  private readonly maxSkew: number;

  constructor(
    private readonly world: World,
    private readonly weather: Weather,
    readonly fault: string,
  ) {
    const smallSkew = world.random.pick([0, 50, 2000, 15_000]);
    this.maxSkew = { 'small skews': smallSkew, 'wrong nodes': LARGE_ERROR_MS }[fault] ?? 0;
    const uncertainty = fault === 'wrong nodes' ? LONGEST_HOP_MS : this.maxSkew;
    if (fault === 'all ahead') this.commonError = LARGE_ERROR_MS;
    this.maxAhead = this.commonError + uncertainty;
    this.maxShortfall = 2 * uncertainty;
  }

  /** For one node's clock. */
  skew(): number {
    return this.world.random.between(-this.maxSkew, this.maxSkew);
  }

  /** Sets all clocks wrong, unless they began so, and then right. Only a shard with a record can notice the first. */
  async play(hasEveryShardARecord: () => boolean): Promise<void> {
    const { world, fault } = this;
    if (!fault.startsWith('all')) return;
    if (fault === 'all behind') {
      while (!hasEveryShardARecord()) await world.sleep(500);
      this.commonError = -LARGE_ERROR_MS;
    }
    await world.sleep(world.random.span(20_000, 500));
    this.commonError = 0;
    world.fault(`correction of ${fault}`, 'every node');
  }

  serversFor(node: Process): ServerClock[] {
    const { world, weather } = this;
    const read = async () => {
      await world.sleep(weather.latency());
      const time = ORIGIN + Math.floor(world.now);
      await world.sleep(weather.latency(), node);
      return time;
    };
    const length = this.fault === 'wrong nodes' ? SERVERS : 0;
    return Array.from({ length }, (_, index) => ({ name: `server ${index}`, read }));
  }
}
