import { setTimeout as sleep } from 'node:timers/promises';
import type { Limits } from '../../../sdk/protocol/limits.js';
import { Refusal } from '../../../sdk/protocol/problem.js';
import type { Clock } from '../../common/clock.js';
import type { Router, Submission } from '../../contracts/router.js';
import { isPassing } from '../../store/outage.js';
import type { DeadLetters } from '../dead-letters.js';
import { describeError } from '../kafka-errors.js';
import type { FetchedRecord } from '../wire/fetched-record.js';
import type { Trigger } from './definitions.js';
import { recordCommand } from './record-command.js';

const RETRY_DELAY_MS = 1000;
/** How long one workflow, by being about to close, may hold the trigger up. */
export const CLOSING_TIMEOUT_MS = 30_000;

export interface SubmitterOptions {
  router: Pick<Router, 'submit'>;
  deadLetters: Pick<DeadLetters, 'setAside'>;
  limits: Limits;
  clock: Clock;
}

/** Takes a trigger's records to their workflows: one at a time to each, and to different ones side by side. */
export class RecordSubmitter {
  /** Why a command is being sent again, until one gets its reply. */
  trouble: string | undefined;
  /** The last delivery for each workflow id that has any. */
  private readonly lastDeliveries = new Map<string, Promise<void>>();
  private readonly stopped = new AbortController();

  constructor(private readonly options: SubmitterOptions) {}

  /** Resolves once the record has had its effect or is a dead letter. Rejects only after `stop`. */
  deliver(trigger: Trigger, partition: number, record: FetchedRecord): Promise<void> {
    const { deadLetters, limits, clock } = this.options;
    const { namespace, name, spec, notBefore } = trigger;
    if (notBefore !== undefined && Number(record.timestamp) < notBefore) return Promise.resolve();
    const setAside = (reason: string) => {
      const origin = { topic: spec.topic, partition: String(partition), offset: record.offset };
      return deadLetters.setAside({ ...origin, namespace, trigger: name }, record, reason);
    };
    let command: Submission;
    try {
      command = recordCommand(trigger, partition, record, limits);
    } catch (error) {
      return setAside(describeError(error));
    }
    const deadline = clock.now() + CLOSING_TIMEOUT_MS;
    const send = async () => {
      const refusal = await this.submit(command, deadline);
      if (refusal !== undefined) await setAside(refusal);
      if (this.lastDeliveries.get(command.id) === delivery) this.lastDeliveries.delete(command.id);
    };
    const delivery: Promise<void> = this.lastDeliveries.get(command.id)?.then(send) ?? send();
    this.lastDeliveries.set(command.id, delivery);
    return delivery;
  }

  stop(): void {
    this.stopped.abort();
  }

  /** Gives the reason if the command is refused. An outage is waited out, since the command may have taken effect. */
  private async submit(command: Submission, deadline: number): Promise<string | undefined> {
    const { router, clock } = this.options;
    const { signal } = this.stopped;
    for (;;) {
      try {
        await router.submit(command, signal);
        this.trouble = undefined;
        return undefined;
      } catch (error) {
        signal.throwIfAborted();
        const problem = error instanceof Refusal ? error.problem : undefined;
        const isFromWorkflow = problem?.details?.workflowId !== undefined;
        if (problem && (!isPassing(problem) || (isFromWorkflow && clock.now() >= deadline))) {
          this.trouble = undefined;
          return `${problem.code}: ${problem.message}`;
        }
        this.trouble = describeError(error);
        await sleep(problem?.retryAfter ?? RETRY_DELAY_MS, undefined, { ref: false });
      }
    }
  }
}
