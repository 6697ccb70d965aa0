import { actorKey, KEY_LETTERS } from '../actors/actor-key.js';
import type { Address, Reply, ScheduleCommand } from '../actors/commands.js';
import type { ScheduleInput } from '../actors/schedule/contract.js';
import { type Schedule, type ScheduleEvent, scheduleActor, scheduleNotFound } from '../actors/schedule/index.js';
import { type ActorKind, CachedActor, type Salvage } from '../shard/actor.js';
import type { ActorCache } from '../shard/actor-cache.js';
import type { Batches } from '../shard/batches.js';
import type { ReadTicket } from '../shard/effects.js';
import { quarantineProblem, type StepFaults } from '../shard/quarantine/fault.js';
import { ShardTurn, type TurnPorts } from '../shard/turn.js';

class CachedSchedule extends CachedActor<Schedule, ScheduleEvent> {
  override apply(event: ScheduleEvent): void {
    this.state = scheduleActor.fold(this.state, event);
  }

  protected override nextWake(): number | undefined {
    return this.state && scheduleActor.nextWake(this.state);
  }

  override get isFinished(): boolean {
    return this.state === undefined;
  }
}

/** Runs schedule actors on a shard. */
export class ScheduleKind implements ActorKind<CachedSchedule, ScheduleCommand> {
  readonly letter = KEY_LETTERS.schedule;

  constructor(
    private readonly turnPorts: TurnPorts,
    private readonly actors: ActorCache,
    private readonly batches: Batches,
    private readonly faults: StepFaults,
  ) {}

  create(key: string): CachedSchedule {
    return new CachedSchedule(key, this);
  }

  handle(actor: CachedSchedule, command: ScheduleCommand): void {
    this.step(actor, { kind: 'command', command });
  }

  wake(actor: CachedSchedule): void {
    this.step(actor, { kind: 'wake' });
  }

  async salvage(): Promise<Salvage<ScheduleEvent>> {
    return { event: { type: 'salvaged' }, outcome: 'erased', value: {} };
  }

  describe(address: Address, ticket: ReadTicket): void {
    this.actors.use(actorKey('schedule', address), (actor) => {
      const reply = this.description(actor as CachedSchedule, address);
      this.batches.promptlyAfterCommit({ kind: 'answer', ticket, reply });
    });
  }

  private description(actor: CachedSchedule, address: Address): Reply {
    if (actor.fault) return { problem: quarantineProblem(actor) };
    if (!actor.state) return { problem: scheduleNotFound(address) };
    return { value: scheduleActor.describe(actor.state, this.turnPorts.scope.time.wall()) };
  }

  private step(actor: CachedSchedule, input: ScheduleInput): void {
    this.faults.contain(actor, () => scheduleActor.step(new ShardTurn(this.turnPorts, actor), input));
  }
}
