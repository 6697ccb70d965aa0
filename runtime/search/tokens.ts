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

/** The column counts code points from 1. */
function queryError(query: string, offset: number, reason: string): Refusal {
  const column = [...query.slice(0, offset)].length + 1;
  const message = `The query is wrong at column ${column}: ${reason}`;
  return new Refusal({ code: 'INVALID_REQUEST', message, details: { path: 'query', column } });
}

/** A quote is written twice to stand for itself. Gives the offset after the closing one. */
function endOfQuoted(query: string, start: number, mark: string): number {
  for (let from = start + 1; ; ) {
    const close = query.indexOf(mark, from);
    if (close < 0) throw queryError(query, start, `this ${mark} is never closed.`);
    if (query[close + 1] !== mark) return close + 1;
    from = close + 2;
  }
}

function readToken(query: string, offset: number): [token: Token, end: number] {
  const first = String.fromCodePoint(query.codePointAt(offset) ?? 0);
  if (first === "'" || first === '"' || first === '`') {
    const end = endOfQuoted(query, offset, first);
    return [{ kind: first, text: query.slice(offset + 1, end - 1).replaceAll(first + first, first), offset }, end];
  }
  for (const [kind, pattern] of PATTERNS) {
    pattern.lastIndex = offset;
    const text = pattern.exec(query)?.[0];
    if (text) return [{ kind, text, offset }, offset + text.length];
  }
  throw queryError(query, offset, `${show(first)} has no meaning here.${HINTS[first] ?? ''}`);
}

/** Reads a query one token ahead, so that the first mistake is the one reported. */
export class Tokens {
  next: Token = { kind: 'end', text: '', offset: 0 };
  private end = 0;

  constructor(private readonly query: string) {
    this.take();
  }

  take(): Token {
    const { next, query } = this;
    let offset = this.end;
    while (/\s/.test(query.charAt(offset))) offset++;
    if (offset === query.length) this.next = { kind: 'end', text: '', offset };
    else [this.next, this.end] = readToken(query, offset);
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
    return queryError(this.query, token.offset, reason);
  }
}
