import { z } from 'zod';
import { closest } from '../../sdk/option-checks.js';
import { Refusal } from '../../sdk/protocol/problem.js';

const QUOTED_CHARACTERS = 80;

/** Quotes a caller's text for a message, which must stay short however long the text is. */
export function quote(text: string): string {
  return JSON.stringify(text.length > QUOTED_CHARACTERS ? `${text.slice(0, QUOTED_CHARACTERS)}…` : text);
}

export function invalid(message: string, path?: string): Refusal {
  return new Refusal({ code: 'INVALID_REQUEST', message, ...(path ? { details: { path } } : {}) });
}

/** The rest of a sentence about a name that is not among the known ones. */
export function describeUnknown(name: string, known: string[]): string {
  const meant = closest(name, known);
  if (meant) return `is unknown. Did you mean "${meant}"?`;
  return known.length > 0 ? `is unknown. Expected one of: ${known.join(', ')}.` : 'is unknown. None is expected here.';
}

/** An object that refuses a field which it does not know, and suggests one that it does. */
export function strict<Shape extends z.ZodRawShape>(shape: Shape) {
  return z.strictObject(shape, {
    error: (issue) =>
      issue.code === 'unrecognized_keys' ? describeUnknown(issue.keys[0] ?? '', Object.keys(shape)) : undefined,
  });
}

const SHORT_LIST_ITEMS = 1000;

/** zod reports every bad item, which for millions would exhaust memory, so a long list is cut after its first. */
export function listOf<Item extends z.ZodType>(item: Item, most = Number.POSITIVE_INFINITY) {
  return z.preprocess((input, { issues }) => {
    if (!Array.isArray(input)) return input;
    if (input.length > most) {
      const message = `has ${input.length} items, but the limit is ${most}`;
      issues.push({ code: 'custom', input, message, params: { limit: 'items' } });
      return [];
    }
    const bad = input.length > SHORT_LIST_ITEMS ? input.findIndex((each) => !item.safeParse(each).success) : -1;
    return bad < 0 ? input : input.slice(0, bad + 1);
  }, z.array(item));
}

const TYPE_NAMES: Record<string, string> = { int: 'a whole number', object: 'an object', array: 'an array' };

function complain(issue: z.core.$ZodIssue): string {
  if (issue.code === 'unrecognized_keys') return issue.message;
  if (issue.input === undefined) return 'is required.';
  switch (issue.code) {
    case 'invalid_type':
      return `must be ${TYPE_NAMES[issue.expected] ?? `a ${issue.expected}`}.`;
    case 'invalid_value':
      return `must be ${issue.values.map((value) => JSON.stringify(value)).join(' or ')}.`;
    case 'too_small':
      return `must be ${issue.inclusive ? 'at least' : 'more than'} ${issue.minimum}.`;
    case 'too_big':
      return `must be at most ${issue.maximum}.`;
    case 'invalid_union':
      if ('options' in issue && issue.options) return `must be one of: ${issue.options.join(', ')}.`;
      return issue.message.startsWith('must ') ? `${issue.message}.` : 'is not valid.';
    default:
      return `${issue.message}.`;
  }
}

function refuse(issues: z.core.$ZodIssue[], subject: string): Refusal {
  // A misspelt field also looks like a missing one, and the misspelling is the cause.
  const issue = issues.find(({ code }) => code === 'unrecognized_keys') ?? (issues[0] as z.core.$ZodIssue);
  const steps = issue.code === 'unrecognized_keys' ? [...issue.path, issue.keys[0]] : issue.path;
  const path = steps.join('.').slice(0, QUOTED_CHARACTERS);
  const message = `${steps.length > 0 ? `Field ${quote(path)}` : subject} ${complain(issue)}`;
  const limit: string | undefined = issue.code === 'custom' ? issue.params?.limit : undefined;
  return limit ? new Refusal({ code: 'LIMIT_EXCEEDED', message, details: { path, limit } }) : invalid(message, path);
}

/** Compiling takes milliseconds, which only a schema in steady use earns back. */
const USES_BEFORE_COMPILING = 100;
const usage = new WeakMap<z.ZodType, { uses: number; fastest: z.ZodType }>();

function fastestFormOf<Value>(schema: z.ZodType<Value>): z.ZodType<Value> {
  let entry = usage.get(schema);
  if (!entry) {
    entry = { uses: 0, fastest: schema };
    usage.set(schema, entry);
  }
  if (++entry.uses === USES_BEFORE_COMPILING) entry.fastest = z.compile(schema);
  return entry.fastest as z.ZodType<Value>;
}

/** Throws a `Refusal` that names the first bad field, or else the `subject`. */
export function parse<Value>(schema: z.ZodType<Value>, value: unknown, subject = 'The request'): Value {
  const parsed = fastestFormOf(schema).safeParse(value);
  if (parsed.success) return parsed.data;
  // Passing options slows zod down, so only a refusal pays for them.
  throw refuse(schema.safeParse(value, { reportInput: true }).error?.issues ?? parsed.error.issues, subject);
}
