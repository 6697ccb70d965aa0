import { messageOf } from '../../../sdk/errors/index.js';
import type { Problem } from '../../../sdk/protocol/problem.js';
import type { Log } from '../../common/logging.js';

/** Why an actor is in quarantine. Users read that it is "set aside". */
export interface Fault {
  /** After `stepThrew` it still takes its peers' reports and can be ended. After the others it is given nothing. */
  cause: 'stepThrew' | 'stepThrewAgain' | 'unreadableRow';
  reason: string;
}

interface FaultBearer {
  readonly key: string;
  fault: Fault | undefined;
}

export function isInert({ fault }: FaultBearer): boolean {
  return fault !== undefined && fault.cause !== 'stepThrew';
}

export function quarantineProblem({ key, fault }: FaultBearer): Problem {
  return { code: 'STATE_UNREADABLE', message: `${JSON.stringify(key.slice(2))} is set aside. ${fault?.reason}` };
}

/** The actors whose steps threw on this node. It outlives each ownership, so that one actor cannot end the next one too. */
export class StepFaults {
  private readonly byKey = new Map<string, Fault>();

  constructor(private readonly log: Log) {}

  of(key: string): Fault | undefined {
    return this.byKey.get(key);
  }

  /** Runs an actor's code. If that throws, the shard stops, and recovers with the actor in quarantine. */
  contain(actor: FaultBearer, step: () => void): void {
    try {
      step();
    } catch (error) {
      this.byKey.set(actor.key, {
        cause: actor.fault ? 'stepThrewAgain' : 'stepThrew',
        reason: `Its step failed, and is tried again when the node restarts: ${messageOf(error)}`,
      });
      this.log.error({ actor: actor.key, err: error }, 'set aside an actor whose step threw');
      throw error;
    }
  }

  /** Takes the actor out of quarantine, whatever put it there. */
  readmit(actor: FaultBearer): void {
    this.byKey.delete(actor.key);
    actor.fault = undefined;
  }
}
