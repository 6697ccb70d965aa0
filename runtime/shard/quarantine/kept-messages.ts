import type { Command } from '../../actors/commands.js';
import { withoutPayload } from '../../actors/undelivered.js';
import type { Log } from '../../common/logging.js';
import { type ActorKind, CachedActor } from '../actor.js';
import type { ActorCache } from '../actor-cache.js';
import type { Batches } from '../batches.js';
import type { ShardScope } from '../scope.js';
import { isInert } from './fault.js';

/** Past this, a child's outcome is kept without its payload, since one row holds them all. */
export const MAX_KEPT_BYTES = 32 * 1024 * 1024;

type KeeperEvent = { type: 'kept'; command: Command } | { type: 'delivered' };

/** An actor that holds another's messages. Its key is `k/` and that receiver's key. */
class Keeper extends CachedActor<{ commands: Command[]; bytes: number }, KeeperEvent> {
  get receiverKey(): string {
    return this.key.slice(2);
  }

  override apply(event: KeeperEvent, text: string): void {
    if (event.type === 'delivered') {
      this.state = undefined;
      return;
    }
    this.state ??= { commands: [], bytes: 0 };
    this.state.commands.push(event.command);
    this.state.bytes += text.length;
  }

  protected override nextWake(): undefined {
    return undefined;
  }

  override get isFinished(): boolean {
    return this.state === undefined;
  }
}

/** Stores the messages that nobody would send again for actors that cannot take them, until they can. */
export class KeptMessages implements ActorKind<Keeper> {
  readonly letter = 'k';
  /** By receiver. Those with messages stay in memory, so that no other actor's load needs a second read. */
  private readonly keepers = new Map<string, Keeper>();

  constructor(
    private readonly scope: ShardScope,
    private readonly actors: ActorCache,
    private readonly batches: Batches,
    private readonly log: Log,
  ) {}

  create(key: string): Keeper {
    return new Keeper(key, this);
  }

  /** It may still be loading. */
  keeperOf({ key }: CachedActor): Keeper {
    return this.actors.get(`${this.letter}/${key}`) as Keeper;
  }

  handle(keeper: Keeper, command: Command): void {
    const fields = { actor: keeper.receiverKey, kind: command.kind };
    if (keeper.fault) {
      this.log.error(fields, 'lost a message: the actor and its kept messages are both unreadable');
      return;
    }
    this.log.warn(fields, 'kept a message: actor set aside');
    const fits = (keeper.state?.bytes ?? 0) < MAX_KEPT_BYTES;
    this.batches.record(keeper, { type: 'kept', command: fits ? command : withoutPayload(command) });
    this.track(keeper);
  }

  /** Gives the actor its messages, in order, if it has any and can take them now. */
  deliver(actor: CachedActor): void {
    const keeper = this.keepers.get(actor.key);
    if (!keeper?.state || isInert(actor)) return;
    for (const command of keeper.state.commands) actor.kind.handle(actor, command);
    this.batches.record(keeper, { type: 'delivered' });
    this.track(keeper);
  }

  loaded(keeper: Keeper): void {
    this.track(keeper);
  }

  recovered(keeper: Keeper): void {
    this.track(keeper);
  }

  /** A restart or an upgrade is what most often cures a receiver. */
  start(): void {
    for (const keeper of this.keepers.values()) this.repaired(keeper);
  }

  /** The receiver may be waiting for just these messages, with nothing else to load it. */
  repaired(keeper: Keeper): void {
    // Later, so that a receiver which throws again stops a serving shard and not its takeover.
    if (keeper.state) this.scope.after(0, () => this.actors.use(keeper.receiverKey, (actor) => this.deliver(actor)));
  }

  release(keeper: Keeper): boolean {
    return keeper.isFinished;
  }

  busyKeys(): string[] {
    return [...this.keepers.values()].map(({ key }) => key);
  }

  private track(keeper: Keeper): void {
    if (keeper.state) this.keepers.set(keeper.receiverKey, keeper);
    else this.keepers.delete(keeper.receiverKey);
  }
}
