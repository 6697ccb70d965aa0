import { Refusal } from '../../sdk/protocol/problem.js';
import { EVERY_RUN, type Field, type Filter, type Ordering, type Value } from './filter.js';
import { kindOf, readField, readValue } from './operands.js';
import { type Token, Tokens } from './tokens.js';

/** A query travels in a URL, where percent-encoding may triple it. */
export const MAX_QUERY_BYTES = 8192;
export const MAX_QUERY_DEPTH = 32;

export interface Query {
  filter: Filter;
  /** What its relative times count from, if it has any. Later pages must count from the same. */
  now?: number;
}

const ORDERINGS: Ordering[] = ['<', '<=', '>', '>='];

const not = (part: Filter): Filter => (part.op === 'not' ? part.part : { op: 'not', part });

function join(op: 'and' | 'or', parts: Filter[]): Filter {
  return parts.length === 1 && parts[0] ? parts[0] : { op, parts };
}

function oneOf(field: Field, values: Value[]): Filter {
  if (kindOf(field) !== 'flag') return { op: 'in', field, values: new Set(values) };
  const isSet: Filter = { op: 'in', field, values: new Set([true]) };
  const tests = values.map((value) => (value ? isSet : not(isSet)));
  return join('or', tests);
}

function readBound(tokens: Tokens, field: Field, op: Ordering): Filter {
  const token = tokens.next;
  const value = readValue(tokens, field);
  if (typeof value !== 'boolean' && field !== 'status') return { op, field, value };
  throw tokens.error(token, 'this value has no order. Compare it with =, != or IN.');
}

/** The tests that may have `NOT` before them. */
function readWordedTest(tokens: Tokens, field: Field): Filter | undefined {
  if (tokens.accept('IN')) {
    tokens.expect('(');
    const values = [readValue(tokens, field)];
    while (tokens.accept(',')) values.push(readValue(tokens, field));
    if (!tokens.accept(')')) throw tokens.unexpected('"," or ")"');
    return oneOf(field, values);
  }
  if (tokens.accept('BETWEEN')) {
    const lowest = readBound(tokens, field, '>=');
    tokens.expect('AND');
    return { op: 'and', parts: [lowest, readBound(tokens, field, '<=')] };
  }
  if (!tokens.accept('STARTS')) return undefined;
  tokens.expect('WITH');
  const token = tokens.next;
  const prefix = readValue(tokens, field);
  if (typeof prefix === 'string') return { op: 'startsWith', field, prefix };
  throw tokens.error(token, 'STARTS WITH is only for text.');
}

function endsTest({ kind, text }: Token): boolean {
  return kind === 'end' || (kind === 'symbol' && text === ')') || (kind === 'word' && /^(and|or)$/i.test(text));
}

function readTest(tokens: Tokens): Filter {
  const { kind, text } = tokens.next;
  const field = readField(tokens);
  // With an operator after it, it is an attribute's name, as it always was.
  if (kind === 'word' && /^latest$/i.test(text) && endsTest(tokens.next)) return { op: 'latest' };
  if (tokens.accept('=') || tokens.accept('==')) return oneOf(field, [readValue(tokens, field)]);
  if (tokens.accept('!=') || tokens.accept('<>')) return not(oneOf(field, [readValue(tokens, field)]));
  const ordering = ORDERINGS.find((op) => tokens.accept(op));
  if (ordering) return readBound(tokens, field, ordering);
  if (tokens.accept('IS')) {
    const negated = tokens.accept('NOT');
    tokens.expect('NULL');
    const isNull: Filter = kindOf(field) === 'flag' ? oneOf(field, [false]) : { op: 'isNull', field };
    return negated ? not(isNull) : isNull;
  }
  const negated = tokens.accept('NOT');
  const test = readWordedTest(tokens, field);
  if (test) return negated ? not(test) : test;
  if (negated) throw tokens.unexpected('IN, BETWEEN or STARTS WITH');
  if (kindOf(field) === 'flag') return oneOf(field, [true]);
  throw tokens.unexpected('=, !=, <, <=, >, >=, IN, BETWEEN, STARTS WITH or IS NULL');
}

function readFactor(tokens: Tokens, depth: number): Filter {
  if (depth > MAX_QUERY_DEPTH) throw tokens.error(tokens.next, `it is nested more than ${MAX_QUERY_DEPTH} deep.`);
  if (tokens.accept('NOT')) return not(readFactor(tokens, depth + 1));
  if (!tokens.accept('(')) return readTest(tokens);
  const inner = readAlternatives(tokens, depth + 1);
  if (!tokens.accept(')')) throw tokens.unexpected('AND, OR or ")"');
  return inner;
}

function readAlternatives(tokens: Tokens, depth: number): Filter {
  const alternatives: Filter[] = [];
  do {
    const factors = [readFactor(tokens, depth)];
    while (tokens.accept('AND')) factors.push(readFactor(tokens, depth));
    alternatives.push(join('and', factors));
  } while (tokens.accept('OR'));
  return join('or', alternatives);
}

/** A blank query matches every run. Throws a `Refusal`, with `details.column` for a mistake in the text. */
export function parseQuery(query: string | undefined, now: number): Query {
  query ??= '';
  const bytes = Buffer.byteLength(query);
  if (bytes > MAX_QUERY_BYTES) {
    const message = `The query takes ${bytes} bytes, but the limit is ${MAX_QUERY_BYTES}.`;
    throw new Refusal({ code: 'LIMIT_EXCEEDED', message, details: { path: 'query', limit: 'queryBytes' } });
  }
  if (query.trim() === '') return { filter: EVERY_RUN };
  const tokens = new Tokens(query, now);
  const filter = readAlternatives(tokens, 0);
  if (tokens.next.kind !== 'end') throw tokens.unexpected('AND, OR or the end');
  return { filter, now: tokens.hasUsedNow ? now : undefined };
}

/** One field, named as in a query. */
export function parseGroupBy(groupBy: string): Field {
  const tokens = new Tokens(groupBy, 0, 'groupBy');
  const token = tokens.next;
  const field = readField(tokens);
  if (tokens.next.kind !== 'end') throw tokens.error(tokens.next, 'name one field, in double quotes if it has spaces.');
  if (kindOf(field) === 'time') throw tokens.error(token, `${field} is a time, and runs are not grouped by those.`);
  return field;
}
