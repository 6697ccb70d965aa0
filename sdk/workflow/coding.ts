import { setImmediate } from 'node:timers/promises';
import { isEncoded, isWellEncoded } from '../payload/codec.js';
import type { Payloads } from '../payload/index.js';
import { type HistoryEvent, isInput } from '../protocol/history.js';
import type { Failure } from '../protocol/json.js';
import type { Conclusion, Progress, WorkflowTask } from '../protocol/worker.js';

// Codecs are asynchronous and foreign, so they run before and after a task's drains.

/** A task that the function can read, and the answers to the updates and queries that could not be decoded. */
export interface DecodedTask {
  task: WorkflowTask;
  rejectedUpdates: { updateId: string; failure: Failure }[];
  queries: { queryId: string; failure: Failure }[];
}

/** Rejects if an event cannot be decoded. A bad update or query fails only itself. */
export async function decodeTask(payloads: Payloads, task: WorkflowTask): Promise<DecodedTask> {
  const events = await decodeEvents(payloads, task.events);
  const decodeCalls = async <Call extends object>(calls: Call[] = []) => {
    const good: Call[] = [];
    const bad: { call: Call; failure: Failure }[] = [];
    for (const call of calls) {
      try {
        good.push(await payloads.decodeFields(call));
      } catch (error) {
        bad.push({ call, failure: payloads.toFailure(error) });
      }
    }
    return { good, bad };
  };
  const updates = await decodeCalls(task.updates);
  const queries = await decodeCalls(task.queries);
  return {
    task: { ...task, events, updates: updates.good, queries: queries.good },
    rejectedUpdates: updates.bad.map(({ call, failure }) => ({ updateId: call.updateId, failure })),
    queries: queries.bad.map(({ call, failure }) => ({ queryId: call.queryId, failure })),
  };
}

/** Decodes those that the function reads, of the ones that are `wanted`. */
export function decodeEvents(
  payloads: Payloads,
  events: readonly HistoryEvent[],
  wanted: (event: HistoryEvent) => boolean = () => true,
): Promise<HistoryEvent[]> {
  return mapInBatches(events, (event) => (wanted(event) && isRead(event) ? payloads.decodeFields(event) : event));
}

function isRead(event: HistoryEvent): boolean {
  // One that only looks encoded is left as it is, to be dropped when the function comes to it.
  if (event.type === 'signalReceived') return !isEncoded(event.input) || isWellEncoded(event.input);
  return isInput(event) || event.type === 'updateAccepted';
}

export async function encodeProgress(payloads: Payloads, progress: Progress, decoded: DecodedTask): Promise<Progress> {
  const { workflowId } = decoded.task;
  // A child's input and a sent signal belong to the workflow that they name, as when a client sends them.
  const encode = <Holder extends object>(holder: Holder) =>
    payloads.encodeFields(holder, (holder as { workflowId?: string }).workflowId ?? workflowId);
  const encodeAll = <Holder extends object>(holders: Holder[]) => mapInBatches(holders, encode);
  const encodeConclusion = async (conclusion: Conclusion) => {
    const encoded = await encode(conclusion);
    return 'unread' in encoded && encoded.unread ? { ...encoded, unread: await encodeAll(encoded.unread) } : encoded;
  };
  const encoded = { ...progress, decisions: await encodeAll(progress.decisions) };
  if (progress.conclusion) encoded.conclusion = await encodeConclusion(progress.conclusion);
  const rejectedUpdates = [...decoded.rejectedUpdates, ...(progress.rejectedUpdates ?? [])];
  if (rejectedUpdates.length > 0) encoded.rejectedUpdates = await encodeAll(rejectedUpdates);
  const queries = [...decoded.queries, ...(progress.queries ?? [])];
  if (queries.length > 0) {
    encoded.queries = await mapInBatches(queries, (answer) =>
      encode(answer).catch(async (error) => ({
        queryId: answer.queryId,
        failure: await encodeFault(payloads, error, workflowId),
      })),
    );
  }
  return encoded;
}

/** Never rejects. If the codec itself is broken, its own error is reported and the original's text stays secret. */
export async function encodeFault(payloads: Payloads, error: unknown, workflowId: string): Promise<Failure> {
  const failure = payloads.toFailure(error);
  try {
    return await payloads.encodeFailure(failure, workflowId);
  } catch (codecError) {
    return payloads.toFailure(codecError);
  }
}

const BATCH_SIZE = 256;

/** Bounds the memory of a long history, and lets sockets be served when a codec never leaves the microtask queue. */
async function mapInBatches<From, To>(items: readonly From[], map: (item: From) => To | Promise<To>): Promise<To[]> {
  const mapped: To[] = [];
  for (let start = 0; start < items.length; start += BATCH_SIZE) {
    if (start > 0) await setImmediate();
    mapped.push(...(await Promise.all(items.slice(start, start + BATCH_SIZE).map(map))));
  }
  return mapped;
}
