import { invalidOption } from '../option-checks.js';

export type QueryValue = string | number | boolean | Date;

function toLiteral(value: unknown): string {
  if (typeof value === 'string') return `'${value.replaceAll("'", "''")}'`;
  if (typeof value === 'boolean' || Number.isFinite(value)) return String(value);
  if (value instanceof Date && !Number.isNaN(value.getTime())) return `'${value.toISOString()}'`;
  throw invalidOption('A value in a query', 'text, a finite number, a boolean, a Date or a list of some', value);
}

/**
 * Writes a query in which each value stays a value, whatever text it holds. A list is for `IN`.
 *
 * @example client.list(where`customer = ${name} AND status IN ${['FAILED', 'TIMED_OUT']}`)
 */
export function where(parts: TemplateStringsArray, ...values: (QueryValue | readonly QueryValue[])[]): string {
  const literals = values.map((value) =>
    Array.isArray(value) && value.length > 0 ? `(${value.map(toLiteral).join(', ')})` : toLiteral(value),
  );
  return String.raw({ raw: parts }, ...literals);
}
