import { type FeatureLevel, FIRST_LEVEL, LATEST_LEVEL } from '../../runtime/contracts/feature-level.js';
import { DEFAULT_RETENTION_MS } from '../../sdk/protocol/options.js';
import { Ledger } from './ledger/ledger.js';
import { Clocks, clockFaultOf } from './world/clocks.js';
import { Weather } from './world/weather.js';
import type { World } from './world/world.js';

export const NAMESPACE = 'default';

/** Each costs as much as many seeds, so few have one: those that leave this remainder when divided by `every`. */
export const EXTREMES = {
  damagedRow: { every: 20, remainder: 7 },
  bulk: { every: 200, remainder: 30 },
  crowd: { every: 600, remainder: 50 },
  fullLog: { every: 300, remainder: 56 },
  fullOutbox: { every: 2000, remainder: 70 },
};

export const extremeOf = (seed: number) =>
  Object.keys(EXTREMES).find((name) => seed % EXTREMES[name].every === EXTREMES[name].remainder);

/** Where a seed's shards commit: in their node's log, in their rings, or first in the rings and then in the log. */
export const logKindOf = (seed: number) => ['rings', 'rise'][seed % 7] ?? 'node log';

/** One seed in five gives its nodes next to no memory: for small things alone, or with activities that count as large. */
const TIGHT_BUDGETS = [
  { memoryBytes: 10_000, ballastBytes: 0 },
  { memoryBytes: 60_000, ballastBytes: 0 },
  { memoryBytes: 400_000, ballastBytes: 17_000 },
];

function budgetOf(seed: number) {
  const extreme = extremeOf(seed);
  if (extreme === 'bulk') return { memoryBytes: 6_000_000, ballastBytes: 0 };
  return seed % 5 === 3 && !extreme ? TIGHT_BUDGETS[seed % TIGHT_BUDGETS.length] : undefined;
}

/** What every part of one simulation shares, and the settings that its seed chose. */
export class Stage {
  readonly weather: Weather;
  readonly ledger: Ledger;
  readonly shardCount: number;
  readonly retention: number;
  readonly clocks: Clocks;
  readonly logKind: string;
  /** The highest feature level that the nodes may use. */
  readonly maxLevel: FeatureLevel;
  readonly extreme: keyof typeof EXTREMES | undefined;
  /** Absent where memory is plenty. `ballastBytes` is added to the input of every activity. */
  readonly tightBudget: { memoryBytes: number; ballastBytes: number } | undefined;

  constructor(
    readonly world: World,
    shardCount?: number,
  ) {
    const { random } = world;
    this.weather = new Weather(random);
    this.shardCount = shardCount ?? random.integer(1, 3);
    this.tightBudget = budgetOf(world.seed);
    this.logKind = logKindOf(world.seed);
    this.retention = random.pick([1500, 8000, DEFAULT_RETENTION_MS]);
    this.extreme = extremeOf(world.seed);
    this.clocks = new Clocks(world, this.weather, this.clockFault());
    this.maxLevel = this.logKind === 'rings' ? FIRST_LEVEL : LATEST_LEVEL;
    this.ledger = new Ledger(world, this.shardCount, this.clocks);
  }

  skew(): number {
    return this.clocks.skew();
  }

  /** At feature level 1 a shard waits for a clock that has gone back. */
  private clockFault(): string {
    const fault = clockFaultOf(this.world.seed);
    return this.extreme || (fault.startsWith('all') && this.logKind !== 'node log') ? 'small skews' : fault;
  }
}
