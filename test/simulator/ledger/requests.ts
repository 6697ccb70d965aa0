import { isDeepStrictEqual } from 'node:util';
import { actorKey, kindOf } from '../../../runtime/actors/actor-key.js';
import type { Commits } from './commits.js';
import { check, show } from './violation.js';

/** The event that proves a request's effect. Each request carries its id as its input or reason. */
const PROOFS = {
  start: (event, id) => event.type === 'workflowStarted' && event.input.token === id,
  signal: (event, id) => event.type === 'signalReceived' && event.input === id,
  update: (event, id) => event.type === 'updateAccepted' && event.input === id,
  cancel: (event) => event.type === 'cancelRequested',
  terminate: (event) => event.type === 'workflowTerminated',
};

/** What clients were told. */
export class Requests {
  /** Each request that was answered with success, by its id. */
  readonly acknowledged = new Map<string, { command; value: unknown }>();

  constructor(private readonly commits: Commits) {}

  /** More than the 24 hours have passed for which a repeat is known, so from now on it is a new request. */
  forget(): void {
    this.acknowledged.clear();
  }

  /** Called as the reply leaves its shard, so also for replies that are then lost. */
  replied(command, { problem, value }): void {
    const { kind, id, requestId } = command;
    const earlier = this.acknowledged.get(requestId);
    const differs = () => `${requestId} was answered ${show(earlier.value)}, and later ${show(problem ?? value)}.`;
    // A refusal is not stored, so one that was decided before the success may leave a paused node after it.
    if (problem) return;
    check(!earlier || isDeepStrictEqual(earlier.value, value), 'once', differs);
    this.acknowledged.set(requestId, { command, value });
    const isStored = this.commits.marks.has(`${actorKey(kindOf(command), command)} ${requestId}`);
    check(isStored, 'durable', () => `The reply to ${requestId} left before it was stored.`);
    const proves = value.started === false ? command.signal && PROOFS.signal : PROOFS[kind];
    if (!proves) return;
    const runs = this.commits.runsOf(id).filter((run) => (value.runId ?? run.started.runId) === run.started.runId);
    const tookEffect = runs.some((run) => run.events.some((event) => proves(event, requestId)));
    check(tookEffect, 'once', () => `${requestId} was acknowledged, and is in no history of ${id}.`);
  }
}
