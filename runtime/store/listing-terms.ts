import type { Attributes } from '../../sdk/protocol/json.js';
import type { ListedRun } from '../../sdk/protocol/search.js';

/** The names of the lists that the store keeps for each namespace. They are stored, so they never change. */
export const TERM = {
  all: '',
  blocked: 'blocked',
  failing: 'failing',
  type: (type: string) => `type=${type}`,
  status: (status: string) => `status=${status}`,
  schedule: (id: string) => `schedule=${id}`,
  attribute: (name: string, value: Attributes[string]) => JSON.stringify([name, value]),
} as const;

export function termsOf(run: ListedRun): string[] {
  const terms = [TERM.all, TERM.type(run.type), TERM.status(run.status)];
  if (run.blocked) terms.push(TERM.blocked);
  if (run.failing) terms.push(TERM.failing);
  if (run.schedule) terms.push(TERM.schedule(run.schedule.id));
  for (const [name, value] of Object.entries(run.attributes)) terms.push(TERM.attribute(name, value));
  return terms;
}
