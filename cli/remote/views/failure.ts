import type { Failure } from '../../../sdk/protocol/json.js';
import { excerpt, indent } from './format.js';

const FRAMES = 3;

export const headline = ({ name, message }: Failure): string => `${name}: ${message}`;

/** The first places in the user's own code. */
export function placesOf({ stack = '' }: Failure): string[] {
  const frames = stack.split('\n').filter((line) => /^\s+at /.test(line));
  const own = frames.filter(
    (line) => !/node:|node_modules|<anonymous>\)|[/\\]sdk[/\\](workflow|activity|worker)[/\\]/.test(line),
  );
  return own.slice(0, FRAMES).map((line) => line.trim());
}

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
