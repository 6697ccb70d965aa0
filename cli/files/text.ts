import { readFileSync } from 'node:fs';
import { CliError, codeOf } from '../errors.js';

const REASONS: Record<string, string> = { ENOENT: 'it does not exist', EISDIR: 'it is a folder' };

/** By a byte-order mark, or else by the zero bytes of a first character from ASCII. */
const WIDE_ENCODINGS = [
  ['utf-32le', /^(fffe|..00)0000/],
  ['utf-32be', /^0000(feff|00..)/],
  ['utf-16le', /^(fffe|..00)/],
  ['utf-16be', /^(feff|00..)/],
] as const;

function decodeUtf32(bytes: Buffer, littleEndian: boolean): string {
  let text = '';
  for (let at = 0; at < bytes.length; at += 4) {
    text += String.fromCodePoint(littleEndian ? bytes.readUInt32LE(at) : bytes.readUInt32BE(at));
  }
  return text;
}

/** Decodes text as editors and shells save it. A legacy code page is refused, because nothing says which one it is. */
export function decodeText(bytes: Buffer, name: string): string {
  const head = bytes.toString('hex', 0, 4);
  const encoding = WIDE_ENCODINGS.find(([, start]) => start.test(head))?.[0] ?? 'utf-8';
  try {
    const text = encoding.startsWith('utf-32')
      ? decodeUtf32(bytes, encoding.endsWith('le'))
      : new TextDecoder(encoding, { fatal: true }).decode(bytes);
    // DOS tools end a file with Ctrl-Z.
    return text.slice(0, text.endsWith('\x1a') ? -1 : undefined).replace(/^\ufeff+/, '');
  } catch {
    if (encoding !== 'utf-8') throw new CliError(`Cannot read ${name}: it is not valid ${encoding.toUpperCase()}.`);
    const line = bytes.toString().split('\ufffd', 1).join('').split('\n').length;
    throw new CliError(`Cannot read ${name}: line ${line} is not UTF-8. Save it as UTF-8.`);
  }
}

export function cannotRead(name: string, error: unknown): CliError {
  return new CliError(`Cannot read ${name}: ${REASONS[String(codeOf(error))] ?? (error as Error).message}.`);
}

export function readText(path: string): string {
  let bytes: Buffer;
  try {
    bytes = readFileSync(path);
  } catch (error) {
    throw cannotRead(path, error);
  }
  return decodeText(bytes, path);
}

export function readPem(path: string): string {
  const text = readText(path);
  if (!text.includes('-----BEGIN ')) throw new CliError(`${path} is not in PEM form: it has no "-----BEGIN" line.`);
  return text;
}
