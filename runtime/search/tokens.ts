import { Refusal } from '../../sdk/protocol/problem.js';

export interface Token {
  /** Double quotes make a name where a field is due, and a text where a value is. */
  kind: 'word' | 'number' | 'symbol' | "'" | '"' | '`' | 'end';
  /** Without its quotes. */
  text: string;
  offset: number;
}

const SHOWN_CHARACTERS = 40;

const PATTERNS = [
  // Also takes in what runs on from a number, so that an unquoted time or id is reported whole.
  ['number', /-?\d[\p{L}\p{N}_.:+-]*/uy],
  ['word', /[\p{L}_][\p{L}\p{M}\p{N}_.-]*/uy],
  ['symbol', /<=|>=|<>|!=|==|[=<>(),]/y],
] as const;

const HINTS: Record<string, string> = {
  '&': ' Write AND.',
  '|': ' Write OR.',
  '!': ' Write NOT or !=.',
  '*': ' To match a prefix, write STARTS WITH.',
  ...Object.fromEntries([...'‘’“”'].map((mark) => [mark, " Write a plain quote: '."])),
};

export function show(text: string): string {
  return JSON.stringify(text.length > SHOWN_CHARACTERS ? `${text.slice(0, SHOWN_CHARACTERS)}…` : text);
}

/** Text in the query language, and the field of the request that holds it. */
interface Source {
  query: string;
  path: 'query' | 'groupBy';
}

/** The column counts code points from 1. */
function queryError({ query, path }: Source, offset: number, reason: string): Refusal {
  const column = [...query.slice(0, offset)].length + 1;
  const message = `${path === 'query' ? 'The query' : path} is wrong at column ${column}: ${reason}`;
  return new Refusal({ code: 'INVALID_REQUEST', message, details: { path, column } });
}

/** A quote is written twice to stand for itself. Gives the offset after the closing one. */
function endOfQuoted(source: Source, start: number, mark: string): number {
  const { query } = source;
  for (let from = start + 1; ; ) {
    const close = query.indexOf(mark, from);
    if (close < 0) throw queryError(source, start, `this ${mark} is never closed.`);
    if (query[close + 1] !== mark) return close + 1;
    from = close + 2;
  }
}

function readToken(source: Source, offset: number): [token: Token, end: number] {
  const { query } = source;
  const first = String.fromCodePoint(query.codePointAt(offset) ?? 0);
  if (first === "'" || first === '"' || first === '`') {
    const end = endOfQuoted(source, offset, first);
    return [{ kind: first, text: query.slice(offset + 1, end - 1).replaceAll(first + first, first), offset }, end];
  }
  for (const [kind, pattern] of PATTERNS) {
    pattern.lastIndex = offset;
    const text = pattern.exec(query)?.[0];
    if (text) return [{ kind, text, offset }, offset + text.length];
  }
  throw queryError(source, offset, `${show(first)} has no meaning here.${HINTS[first] ?? ''}`);
}

/** Reads a query one token ahead, so that the first mistake is the one reported. */
export class Tokens {
  next: Token = { kind: 'end', text: '', offset: 0 };
  private end = 0;
  /** Some time was relative to `now`. */
  hasUsedNow = false;

  /** `now` is what relative times count from. */
  constructor(
    readonly query: string,
    readonly now: number,
    readonly path: Source['path'] = 'query',
  ) {
    this.take();
  }

  take(): Token {
    const { next, query } = this;
    let offset = this.end;
    while (/\s/.test(query.charAt(offset))) offset++;
    if (offset === query.length) this.next = { kind: 'end', text: '', offset };
    else [this.next, this.end] = readToken(this, offset);
    return next;
  }

  /** Takes the next token if it is this symbol, or this keyword in any case. */
  accept(expected: string): boolean {
    const { kind, text } = this.next;
    const found = (kind === 'word' || kind === 'symbol') && text.toUpperCase() === expected;
    if (found) this.take();
    return found;
  }

  expect(expected: string): void {
    if (!this.accept(expected)) throw this.unexpected(show(expected));
  }

  unexpected(wanted: string, token = this.next): Refusal {
    const found = token.kind === 'end' ? 'the query ends' : `found ${show(token.text)}`;
    return this.error(token, `expected ${wanted}, but ${found}.`);
  }

  error(token: Token, reason: string): Refusal {
    return queryError(this, token.offset, reason);
  }
}
