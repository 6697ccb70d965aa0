import { frameOf } from '../frame-writer.js';
import { heapBytes } from '../heap.js';
import { countContainers, type MessageBounds } from '../protocol/message-bounds.js';
import { type FromWorker, WORKER_PROTOCOL_VERSION, type WorkflowAnswer } from '../protocol/worker.js';

/** Small, so that the node works on one frame while the next is made. */
export const FRAME_CHARACTERS = 16 * 1024;

/** A larger answer is written outside the heap, where its JSON and its frame would take twice its size again. */
const LARGE_ANSWER_BYTES = 8 * 1024 * 1024;

/** Writes JSON with each item of a list, such as a decision, as a piece of its own. */
function writePieces(value: unknown, write: (text: string) => void): void {
  if (typeof value !== 'object' || value === null) {
    write(JSON.stringify(value));
  } else if (Array.isArray(value)) {
    write('[');
    for (const [index, item] of value.entries()) write((index > 0 ? ',' : '') + JSON.stringify(item));
    write(']');
  } else {
    write('{');
    const fields = Object.entries(value).filter(([, field]) => field !== undefined);
    for (const [index, [key, field]] of fields.entries()) {
      write(`${index > 0 ? ',' : ''}${JSON.stringify(key)}:`);
      writePieces(field, write);
    }
    write('}');
  }
}

function toFrame(answer: WorkflowAnswer): Buffer {
  const [before = '', after = ''] = frameOf(WORKER_PROTOCOL_VERSION, '|').split('|');
  const pieces = [Buffer.from(before)];
  writePieces(answer, (text) => pieces.push(Buffer.from(text)));
  return Buffer.concat([...pieces, Buffer.from(after)]);
}

function excessOf(frame: string | Buffer, most: MessageBounds): string | undefined {
  const bytes = Buffer.byteLength(frame);
  if (bytes > most.bytes) return `take ${bytes} bytes, but the node takes ${most.bytes} at once`;
  const containers =
    bytes > most.containers ? countContainers(typeof frame === 'string' ? Buffer.from(frame) : frame) : 0;
  if (containers <= most.containers) return undefined;
  return `hold ${containers} arrays and objects, but the node takes ${most.containers} at once`;
}

function blocked({ type, shard, taskId, workflowId }: WorkflowAnswer, excess: string): string {
  const message = `The steps that the workflow began together ${excess}. Begin fewer at a time, or pass smaller payloads.`;
  const failure = { name: 'RangeError', code: 'LIMIT_EXCEEDED', message };
  return JSON.stringify({ type, shard, taskId, workflowId, outcome: 'blocked', failure } satisfies WorkflowAnswer);
}

/**
 * Gives the message's JSON, or for a large answer a whole frame. An answer that no frame can hold blocks its run. Sent as
 * it is, it would get each worker cut off in turn.
 */
export function encodeMessage(message: FromWorker, most: MessageBounds | undefined): string | Buffer {
  if (message.type !== 'workflowAnswer') return JSON.stringify(message);
  const encoded = heapBytes(message) > LARGE_ANSWER_BYTES ? toFrame(message) : JSON.stringify(message);
  if (!most || encoded.length < FRAME_CHARACTERS) return encoded;
  const excess = excessOf(typeof encoded === 'string' ? frameOf(WORKER_PROTOCOL_VERSION, encoded) : encoded, most);
  return excess ? blocked(message, excess) : encoded;
}
