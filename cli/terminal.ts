/** Control characters, and those that break a line or turn the rest of it round. */
const UNSAFE = /[\p{Cc}\u2028\u2029\u202a-\u202e\u2066-\u2069]/gu;

/** Users' text must not steer the terminal. The escapes are those of JSON, so a line of JSON keeps its meaning. */
export function safeLine(text: string): string {
  return text.replace(UNSAFE, (character) => `\\u${character.charCodeAt(0).toString(16).padStart(4, '0')}`);
}

export function safeLines(text: string): string {
  return text.split('\n').map(safeLine).join('\n');
}

/** A line for people, on standard error, where it stays out of a script's data. */
export function note(line: string): void {
  process.stderr.write(`${safeLine(line)}\n`);
}
