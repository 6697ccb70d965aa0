import type { ScheduleDescription } from '../../sdk/protocol/schedules.js';
import type { Address, ScheduleCommand } from '../actors/commands.js';
import type { ScheduleInput } from '../actors/schedule/contract.js';
import { type Schedule, type ScheduleEvent, scheduleActor, scheduleNotFound } from '../actors/schedule/index.js';
import { actorKey } from './actor-key.js';
import { type ShardCore, setAsideProblem } from './core.js';
import { type Driver, Resident } from './resident.js';
import { ShardTurn } from './turn.js';

class ScheduleResident extends Resident<Schedule, ScheduleEvent> {
  override apply(event: ScheduleEvent): void {
    this.state = scheduleActor.fold(this.state, event);
  }

  override nextWake(): number | undefined {
    return this.state && scheduleActor.nextWake(this.state);
  }

  override get finished(): boolean {
    return this.state === undefined;
  }
}

/** Runs schedule actors on a shard. */
export class ScheduleDriver implements Driver<ScheduleResident, ScheduleCommand> {
  constructor(private readonly core: ShardCore) {}

  create(key: string): ScheduleResident {
    return new ScheduleResident(key, this);
  }

  handle(actor: ScheduleResident, command: ScheduleCommand): void {
    this.step(actor, { kind: 'command', command });
  }

  wake(actor: ScheduleResident): void {
    this.step(actor, { kind: 'wake' });
  }

  describe(address: Address): Promise<ScheduleDescription> {
    const { context, residents, journal } = this.core;
    return context.reply((settle) => {
      residents.use(actorKey('s', address), (actor) => {
        const schedule = (actor as ScheduleResident).state;
        const value = schedule && !actor.fault && structuredClone(scheduleActor.describe(schedule, context.now()));
        const reply = value ? { value } : { problem: actor.fault ? setAsideProblem(actor) : scheduleNotFound(address) };
        journal.promptlyAfterCommit(() => settle(reply));
      });
    });
  }

  private step(actor: ScheduleResident, input: ScheduleInput): void {
    this.core.contain(actor, () => scheduleActor.step(new ShardTurn(this.core, actor), input));
  }
}
