import type { Command } from '../actors/commands.js';
import { refusalFailure } from '../actors/workflow/failures.js';
import type { ShardContext } from './context.js';
import type { Journal } from './journal.js';
import { type Driver, Resident } from './resident.js';
import type { Residents } from './residents.js';

/** Past this, a child's outcome is kept without its payload, since one row holds them all. */
export const MAX_KEPT_BYTES = 32 * 1024 * 1024;

type KeeperEvent = { type: 'kept'; command: Command } | { type: 'delivered' };

/** Its key is `k/` and the key of the actor that the messages are for. */
class Keeper extends Resident<{ commands: Command[]; bytes: number }, KeeperEvent> {
  override apply(event: KeeperEvent, text: string): void {
    if (event.type === 'delivered') {
      this.state = undefined;
      return;
    }
    this.state ??= { commands: [], bytes: 0 };
    this.state.commands.push(event.command);
    this.state.bytes += text.length;
  }

  override nextWake(): undefined {
    return undefined;
  }

  override get finished(): boolean {
    return this.state === undefined;
  }
}

/** Stores the messages that nobody would send again for actors that cannot take them, until they can. */
export class KeptMessages implements Driver<Keeper> {
  /** By receiver. Those with messages stay in memory, so that no other actor's load needs a second read. */
  private readonly keepers = new Map<string, Keeper>();

  constructor(
    private readonly context: ShardContext,
    private readonly residents: Residents,
    private readonly journal: Journal,
  ) {}

  /** What the next owner must load. */
  keys(): string[] {
    return [...this.keepers.values()].map(({ key }) => key);
  }

  create(key: string): Keeper {
    return new Keeper(key, this);
  }

  /** It may still be loading. */
  keeperOf({ key }: Resident): Keeper {
    return this.residents.get(`k/${key}`) as Keeper;
  }

  loaded(keeper: Keeper): void {
    if (keeper.state) this.keepers.set(receiverOf(keeper), keeper);
    else this.keepers.delete(receiverOf(keeper));
  }

  /** A restart or an upgrade is what most often cures the receiver. */
  recovered(keeper: Keeper): void {
    this.loaded(keeper);
    this.repaired(keeper);
  }

  /** The receiver may be waiting for just these messages, with nothing else to load it. */
  repaired(keeper: Keeper): void {
    if (keeper.state)
      this.context.after(0, () => this.residents.use(receiverOf(keeper), (actor) => this.deliver(actor)));
  }

  release(keeper: Keeper): boolean {
    return keeper.finished;
  }

  handle(keeper: Keeper, command: Command): void {
    const { log } = this.context.services;
    const fields = { actor: receiverOf(keeper), kind: command.kind };
    if (keeper.fault) {
      log.error(fields, 'lost a message: the actor and its kept messages are both unreadable');
      return;
    }
    log.warn(fields, 'kept a message: actor set aside');
    const fits = (keeper.state?.bytes ?? 0) < MAX_KEPT_BYTES;
    this.journal.record(keeper, { type: 'kept', command: fits ? command : withoutPayload(command) });
    this.loaded(keeper);
  }

  /** Gives the actor its messages, in order, if it has any and can take them now. */
  deliver(actor: Resident): void {
    const keeper = this.keepers.get(actor.key);
    if (!keeper?.state || actor.inert) return;
    for (const command of keeper.state.commands) actor.driver.handle(actor, command);
    this.journal.record(keeper, { type: 'delivered' });
    this.loaded(keeper);
  }
}

function receiverOf({ key }: Keeper): string {
  return key.slice(2);
}

function withoutPayload(command: Command): Command {
  if (command.kind !== 'childEnded' || (command.result === undefined && !command.failure)) return command;
  const message = `The child ended as ${command.status ?? 'refused'} while its parent was set aside, and too much was kept for the parent already. Read its outcome from the child.`;
  return { ...command, result: undefined, failure: refusalFailure({ code: 'LIMIT_EXCEEDED', message }) };
}
