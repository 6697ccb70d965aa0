import { TERM } from '../store/listing-terms.js';
import type { Field, Filter, Value } from './filter.js';
import { STATUSES } from './operands.js';

/** Lists that together hold every run that can match. */
export type Source = string[];

/** Where to look for a filter's runs. Any one of `sources` will do, and the times bound `startedAt`, inclusively. */
export interface Plan {
  sources: Source[];
  since: number;
  until: number;
}

const MAX_LISTS_IN_SOURCE = 16;
const MAX_SOURCES = 4;

interface Candidate {
  terms: Source;
  /** A guess at the share of all runs that the lists hold. It only decides which sources are tried. */
  share: number;
}

function listOf(field: Field, value: Value): Candidate | undefined {
  if (typeof field === 'object') {
    return { terms: [TERM.attribute(field.attribute, value)], share: typeof value === 'boolean' ? 0.5 : 0.01 };
  }
  if (field === 'blocked' || field === 'failing') return { terms: [TERM[field]], share: 0.001 };
  if (field === 'schedule') return { terms: [TERM.schedule(String(value))], share: 0.02 };
  if (field === 'type') return { terms: [TERM.type(String(value))], share: 0.2 };
  if (field === 'status') return { terms: [TERM.status(String(value))], share: value === 'COMPLETED' ? 0.9 : 0.05 };
  return undefined;
}

function union(parts: (Candidate | undefined)[]): Candidate[] {
  if (!parts.every((part) => part !== undefined)) return [];
  const terms = [...new Set(parts.flatMap((part) => part.terms))];
  const share = parts.reduce((sum, part) => sum + part.share, 0);
  return terms.length <= MAX_LISTS_IN_SOURCE ? [{ terms, share }] : [];
}

/** The likeliest to be short comes first. */
function candidatesOf(filter: Filter): Candidate[] {
  switch (filter.op) {
    case 'in':
      return union([...filter.values].map((value) => listOf(filter.field, value)));
    case 'and':
      return filter.parts.flatMap(candidatesOf).sort((a, b) => a.share - b.share);
    case 'or':
      return union(filter.parts.map((part) => candidatesOf(part)[0]));
    case 'not': {
      const { part } = filter;
      if (part.op !== 'in' || part.field !== 'status') return [];
      return union(STATUSES.filter((status) => !part.values.has(status)).map((status) => listOf('status', status)));
    }
    default:
      return [];
  }
}

type Period = Pick<Plan, 'since' | 'until'>;

const ALWAYS: Period = { since: 0, until: Number.POSITIVE_INFINITY };

function periodOf(filter: Filter): Period {
  if ('parts' in filter) {
    const periods = [...filter.parts.map(periodOf), ...(filter.op === 'and' ? [ALWAYS] : [])];
    const [lower, upper] = filter.op === 'and' ? [Math.max, Math.min] : [Math.min, Math.max];
    return { since: lower(...periods.map(({ since }) => since)), until: upper(...periods.map(({ until }) => until)) };
  }
  if (!('value' in filter || 'values' in filter)) return ALWAYS;
  const { op, field } = filter;
  if (field !== 'startedAt' && field !== 'closedAt') return ALWAYS;
  const times = ('value' in filter ? [filter.value] : [...filter.values]).map(Number);
  // A run that closed by some time began by then too, but one that closed after it may have begun long before.
  const boundsBelow = field === 'startedAt' && op !== '<' && op !== '<=';
  return {
    since: boundsBelow ? Math.min(...times) : ALWAYS.since,
    until: op === '>' || op === '>=' ? ALWAYS.until : Math.max(...times),
  };
}

export function planSearch(filter: Filter): Plan {
  const sources = candidatesOf(filter)
    .slice(0, MAX_SOURCES)
    .map(({ terms }) => terms);
  return { sources: sources.length > 0 ? sources : [[TERM.all]], ...periodOf(filter) };
}
