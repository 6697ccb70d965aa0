import { toTime } from '../../sdk/client/moment.js';
import { toMilliseconds } from '../../sdk/duration.js';
import { closest } from '../../sdk/option-checks.js';
import { isChangedInteger } from '../../sdk/payload/long-integers.js';
import { BUILT_IN, type Field, type Value } from './filter.js';
import { show, type Token, type Tokens } from './tokens.js';

export const STATUSES = ['RUNNING', 'COMPLETED', 'FAILED', 'CANCELED', 'TERMINATED', 'CONTINUED_AS_NEW', 'TIMED_OUT'];

const ATTRIBUTES = 'attributes.';
const KEYWORDS = /^(and|or|not|in|between|is|null|true|false)$/i;
const NUMBER = /^-?\d+(\.\d+)?(e[+-]?\d+)?$/i;
const BUILT_IN_NAMES = Object.keys(BUILT_IN);

const isQuotedName = ({ kind }: Token) => kind === '"' || kind === '`';

export const kindOf = (field: Field) => (typeof field === 'string' ? BUILT_IN[field].kind : 'attribute');

export function readField(tokens: Tokens): Field {
  const token = tokens.next;
  const { text } = token;
  const bare = token.kind === 'word' && !KEYWORDS.test(text);
  if (!bare && !isQuotedName(token)) throw tokens.unexpected('the name of a field');
  tokens.take();
  if (bare && text === ATTRIBUTES) {
    if (!isQuotedName(tokens.next)) throw tokens.unexpected('the name of an attribute');
    return { attribute: tokens.take().text };
  }
  if (bare && text.startsWith(ATTRIBUTES)) return { attribute: text.slice(ATTRIBUTES.length) };
  if (BUILT_IN_NAMES.includes(text)) return text as Field;
  // As an attribute, it would quietly match nothing.
  const meant = BUILT_IN_NAMES.find((name) => name.toLowerCase() === text.toLowerCase().replace(/[_-]/g, ''));
  if (bare && meant) throw tokens.error(token, `write ${meant}, or for an attribute ${ATTRIBUTES}${text}.`);
  return { attribute: text };
}

function readLiteral(tokens: Tokens): Value {
  const token = tokens.next;
  const { kind, text } = token;
  if (tokens.accept('TRUE')) return true;
  if (tokens.accept('FALSE')) return false;
  if (kind === "'" || kind === '"') return tokens.take().text;
  if (kind === 'number' && NUMBER.test(text)) {
    if (!Number.isFinite(Number(text))) throw tokens.error(token, 'this number is too large.');
    if (isChangedInteger(text))
      throw tokens.error(token, 'no attribute can hold this number. Put it in single quotes.');
    return Number(tokens.take().text);
  }
  if (kind === 'word' && /^null$/i.test(text)) throw tokens.error(token, 'write IS NULL or IS NOT NULL.');
  if (kind === 'number' || (kind === 'word' && !KEYWORDS.test(text))) {
    throw tokens.error(token, `put ${show(text)} in single quotes, as every text and time.`);
  }
  throw tokens.unexpected('a value');
}

function toStatus(tokens: Tokens, token: Token, text: string): string {
  if (STATUSES.includes(text.toUpperCase())) return text.toUpperCase();
  const meant = closest(text, STATUSES);
  const advice = meant ? `Did you mean '${meant}'?` : `The statuses are ${STATUSES.join(', ')}.`;
  throw tokens.error(token, `${show(text)} is not a status. ${advice}`);
}

function readTime(tokens: Tokens, value: Value): number {
  // A year before 0 begins with a minus too, but has another after its digits.
  if (typeof value !== 'string' || !/^-[^-]+$/.test(value)) return toTime(value as string, 'time');
  tokens.hasUsedNow = true;
  return tokens.now - toMilliseconds(value.slice(1), 'time');
}

/** Refuses a value that the field can never have. */
export function readValue(tokens: Tokens, field: Field): Value {
  const token = tokens.next;
  const value = readLiteral(tokens);
  switch (kindOf(field)) {
    case 'attribute':
      return value;
    case 'flag':
      if (typeof value === 'boolean') return value;
      throw tokens.error(token, `${field} is true or false.`);
    case 'time':
      try {
        return readTime(tokens, value);
      } catch {
        throw tokens.error(
          token,
          `${field} is a time: '2030-01-31', '2030-01-31T09:00:00Z', '-1h' for an hour ago, or milliseconds.`,
        );
      }
    default:
      if (typeof value !== 'string') throw tokens.error(token, `${field} is text, so put the value in single quotes.`);
      return field === 'status' ? toStatus(tokens, token, value) : value;
  }
}
