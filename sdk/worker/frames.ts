import { frameOf } from '../frame-writer.js';
import { countContainers, type MessageBounds } from '../protocol/message-bounds.js';
import { type FromWorker, WORKER_PROTOCOL_VERSION, type WorkflowAnswer } from '../protocol/worker.js';

/** Small, so that the node works on one frame while the next is made. */
export const FRAME_CHARACTERS = 16 * 1024;

function excessOf(json: string, most: MessageBounds): string | undefined {
  const bytes = Buffer.byteLength(json) + frameOf(WORKER_PROTOCOL_VERSION, '').length;
  if (bytes > most.bytes) return `take ${bytes} bytes, but the node takes ${most.bytes} at once`;
  const containers = bytes > most.containers ? countContainers(Buffer.from(frameOf(WORKER_PROTOCOL_VERSION, json))) : 0;
  if (containers <= most.containers) return undefined;
  return `hold ${containers} arrays and objects, but the node takes ${most.containers} at once`;
}

function blocked({ type, shard, taskId, workflowId }: WorkflowAnswer, excess: string): string {
  const message = `The steps that the workflow began together ${excess}. Begin fewer at a time, or pass smaller payloads.`;
  const failure = { name: 'RangeError', code: 'LIMIT_EXCEEDED', message };
  return JSON.stringify({ type, shard, taskId, workflowId, outcome: 'blocked', failure } satisfies WorkflowAnswer);
}

/** An answer that no frame can hold blocks its run. Sent as it is, it would get each worker cut off in turn. */
export function encodeMessage(message: FromWorker, most: MessageBounds | undefined): string {
  if (message.type !== 'workflowAnswer') return JSON.stringify(message);
  try {
    const json = JSON.stringify(message);
    const excess = most && json.length >= FRAME_CHARACTERS && excessOf(json, most);
    return excess ? blocked(message, excess) : json;
  } catch (error) {
    if (!(error instanceof RangeError)) throw error;
    return blocked(message, 'are too large to be written as JSON');
  }
}
