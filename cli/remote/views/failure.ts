import type { Failure } from '../../../sdk/protocol/json.js';
import { placesInUserCode } from '../../stacks.js';
import { excerpt, indent } from './format.js';

export const headline = ({ name, message }: Failure): string => `${name}: ${message}`;

export const placesOf = ({ stack }: Failure): string[] => placesInUserCode(stack).map((place) => `at ${place}`);

/** The chain of causes, and where the last of them was thrown. */
export function failureLines(failure: Failure): string[] {
  const lines: string[] = [];
  for (let link: Failure | undefined = failure; link; link = link.cause) {
    lines.push(link === failure ? headline(link) : `caused by ${headline(link)}`);
    if (link.cause) continue;
    if (link.details !== undefined) lines.push(`  details: ${excerpt(link.details)}`);
    lines.push(...indent(placesOf(link)));
  }
  return indent(lines);
}
