import { DEFAULT_RETENTION } from '../../sdk/protocol/options.js';
import { Ledger } from './ledger/ledger.js';
import { Weather } from './world/weather.js';
import type { World } from './world/world.js';

export const NAMESPACE = 'default';

/** What every part of one simulation shares, and the settings that its seed chose. */
export class Stage {
  readonly weather: Weather;
  readonly ledger: Ledger;
  readonly shardCount: number;
  readonly retention: number;
  /** The most that a node's clock is off. */
  readonly maxSkew: number;

  /** Such a seed takes many times as long, so few have one. */
  readonly hasCrowd: boolean;

  constructor(readonly world: World) {
    const { random } = world;
    this.weather = new Weather(random);
    this.shardCount = random.integer(1, 3);
    this.retention = random.pick([1500, 8000, DEFAULT_RETENTION]);
    this.maxSkew = random.pick([0, 50, 2000, 15_000]);
    this.hasCrowd = world.seed % 150 === 0;
    this.ledger = new Ledger(world);
  }

  skew(): number {
    return this.world.random.between(-this.maxSkew, this.maxSkew);
  }
}
