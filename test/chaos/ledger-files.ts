import { appendFileSync, existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import type { Notes } from './ledger.js';

/** The ledger is on disk, in pages that are audited one at a time, so that a run of any length fits in memory. */
const WORKFLOWS_PER_PAGE = 500;

export const pageOf = (number: number) => Math.floor(number / WORKFLOWS_PER_PAGE);

const pathOf = (directory: string, page: number) => join(directory, `ledger-${page}.jsonl`);

/**
 * The number in the workflow's id decides the page, so all about one workflow and its child is on the same. It is a
 * single append, so that processes share the file and SIGKILL leaves no half line.
 */
export function writeNote<List extends keyof Notes>(
  directory: string,
  workflowId: string,
  list: List,
  note: Notes[List][number],
): void {
  const page = pageOf(Number(workflowId.match(/\d+/)?.[0]));
  appendFileSync(pathOf(directory, page), `${JSON.stringify([list, note])}\n`);
}

export function readNotes(directory: string, page: number): Notes {
  const notes: Notes = { transfers: [], alarms: [], parcels: [], blockers: [], records: [], executions: [] };
  const path = pathOf(directory, page);
  const lines = existsSync(path) ? readFileSync(path, 'utf8').split('\n') : [];
  for (const line of lines.slice(0, -1)) {
    const [list, note] = JSON.parse(line);
    notes[list as keyof Notes].push(note);
  }
  return notes;
}
