import { createHash } from 'node:crypto';
import { FormatError } from '../format-error.js';

const PART_BYTES = 256 * 1024;

// A cell's first byte gives its format.
const INLINE = 1;
const IN_PARTS = 2;

/** Names the parts of a body by their content, so that parts of different bodies can never be mixed. */
export interface PartList {
  digest: string;
  count: number;
}

/**
 * Turns a body into one value, so that Cassandra picks a whole winner even between writes with equal timestamps. The
 * `salt` keeps equal bodies in one partition from sharing their parts.
 */
export function encodeCell(body: string, salt: string): { cell: Buffer; digest: string; parts: Buffer[] } {
  const size = Buffer.byteLength(body);
  const inline = Buffer.allocUnsafe(1 + size);
  inline[0] = INLINE;
  inline.write(body, 1);
  if (size <= PART_BYTES) return { cell: inline, digest: '', parts: [] };

  const digest = createHash('sha256').update(salt).update(inline).digest('base64url');
  const parts: Buffer[] = [];
  for (let start = 1; start <= size; start += PART_BYTES) parts.push(inline.subarray(start, start + PART_BYTES));
  const list: PartList = { digest, count: parts.length };
  return { cell: Buffer.concat([Buffer.of(IN_PARTS), Buffer.from(JSON.stringify(list))]), digest, parts };
}

export const needsParts = (body: string) => Buffer.byteLength(body) > PART_BYTES;

export function decodeCell(cell: Buffer): string | PartList {
  if (cell[0] === INLINE) return cell.toString('utf8', 1);
  if (cell[0] === IN_PARTS) return JSON.parse(cell.toString('utf8', 1));
  throw new FormatError(`A row in Cassandra has format ${cell[0]}, which this Perdure does not know. Upgrade Perdure.`);
}

/** A size that the body behind a cell does not exceed. */
export function mostBytesOf(cell: Buffer): number {
  return cell[0] === IN_PARTS ? (decodeCell(cell) as PartList).count * PART_BYTES : cell.length - 1;
}

/** Puts a number before a body, for the two to be one cell. */
export function numbered(value: number, body: string): string {
  return `${value}:${body}`;
}

export function splitNumbered(text: string): [value: number, body: string] {
  const colon = text.indexOf(':');
  return [Number(text.slice(0, colon)), text.slice(colon + 1)];
}
