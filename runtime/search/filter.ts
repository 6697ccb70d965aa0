import type { ListedRun } from '../../sdk/protocol/search.js';

export type Value = string | number | boolean;

/** The fields that every run has. A flag is `true` or absent. */
export const BUILT_IN = {
  id: { kind: 'text', read: (run) => run.id },
  runId: { kind: 'text', read: (run) => run.runId },
  type: { kind: 'text', read: (run) => run.type },
  status: { kind: 'status', read: (run) => run.status },
  taskQueue: { kind: 'text', read: (run) => run.taskQueue },
  parentId: { kind: 'text', read: (run) => run.parentId },
  schedule: { kind: 'text', read: (run) => run.schedule?.id },
  startedAt: { kind: 'time', read: (run) => run.startedAt },
  closedAt: { kind: 'time', read: (run) => run.closedAt },
  blocked: { kind: 'flag', read: (run) => run.blocked },
  failing: { kind: 'flag', read: (run) => run.failing },
  paused: { kind: 'flag', read: (run) => run.paused },
} satisfies Record<string, { kind: 'text' | 'status' | 'time' | 'flag'; read(run: ListedRun): Value | undefined }>;

export type Field = keyof typeof BUILT_IN | { attribute: string };

export type Ordering = '<' | '<=' | '>' | '>=';

/** A parsed query. The parser writes `!=`, `BETWEEN` and the like in terms of these. */
export type Filter =
  | { op: 'and' | 'or'; parts: Filter[] }
  | { op: 'not'; part: Filter }
  | { op: 'in'; field: Field; values: ReadonlySet<Value> }
  | { op: Ordering; field: Field; value: Value }
  | { op: 'startsWith'; field: Field; prefix: string }
  | { op: 'isNull'; field: Field }
  | { op: 'latest' };

export const EVERY_RUN: Filter = { op: 'and', parts: [] };

function read(run: ListedRun, field: Field): Value | undefined {
  if (typeof field === 'string') return BUILT_IN[field].read(run);
  return Object.hasOwn(run.attributes, field.attribute) ? run.attributes[field.attribute] : undefined;
}

/** The group of `count` that the run is in. */
export function groupValue(run: ListedRun, field: Field): Value | null {
  return read(run, field) ?? (typeof field === 'string' && BUILT_IN[field].kind === 'flag' ? false : null);
}

function isOrdered(left: Value, op: Ordering, right: Value): boolean {
  if (typeof left !== typeof right) return false;
  if (left === right) return op === '<=' || op === '>=';
  return left < right === (op === '<' || op === '<=');
}

/**
 * A test of a field that is absent, or of another type, is false. So a filter and its `not` divide all runs. `isLatest`
 * is whether no later run has this one's id, which its entry in a list cannot always tell.
 */
export function matches(filter: Filter, run: ListedRun, isLatest: boolean): boolean {
  switch (filter.op) {
    case 'and':
      return filter.parts.every((part) => matches(part, run, isLatest));
    case 'or':
      return filter.parts.some((part) => matches(part, run, isLatest));
    case 'not':
      return !matches(filter.part, run, isLatest);
    case 'latest':
      return isLatest;
  }
  const value = read(run, filter.field);
  if (value === undefined || filter.op === 'isNull') return value === undefined && filter.op === 'isNull';
  if (filter.op === 'in') return filter.values.has(value);
  if (filter.op === 'startsWith') return typeof value === 'string' && value.startsWith(filter.prefix);
  return isOrdered(value, filter.op, filter.value);
}
