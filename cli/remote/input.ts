import { createReadStream } from 'node:fs';
import { Option } from 'commander';
import { MAX_DECODED_BYTES } from '../../sdk/payload/format.js';
import { CliError } from '../errors.js';
import { parseJson } from '../files/json.js';
import { cannotRead, decodeText } from '../files/text.js';
import { note } from '../terminal.js';

export interface InputFlags {
  input?: string;
  inputFile?: string;
}

export function inputFlags(): Option[] {
  return [
    new Option('-i, --input <json>', 'the input, as JSON').conflicts('inputFile'),
    new Option('-f, --input-file <file>', 'a JSON or YAML file with the input, or - for standard input'),
  ];
}

async function readBytes(path: string, name: string): Promise<Buffer> {
  if (path === '-' && process.stdin.isTTY) note('Type the input, and end it with Ctrl-D.');
  const chunks: Buffer[] = [];
  let size = 0;
  try {
    for await (const chunk of path === '-' ? process.stdin : createReadStream(path)) {
      size += chunk.length;
      if (size > MAX_DECODED_BYTES) throw new Error(`it is over ${MAX_DECODED_BYTES} bytes, too large for an input`);
      chunks.push(chunk);
    }
  } catch (error) {
    throw cannotRead(name, error);
  }
  return Buffer.concat(chunks);
}

/** YAML would read much broken JSON as something else, so what looks like JSON is held to it. */
function isJson(path: string, text: string): boolean {
  if (/\.ya?ml$/i.test(path)) return false;
  return /\.json$/i.test(path) || /^\s*([{[]|"[^\n]*"\s*$|\/[/*])/.test(text);
}

function parseInline(text: string): unknown {
  const advice = /^(@|-$)|\.(json|ya?ml)$/i.test(text)
    ? 'For a file or standard input, use --input-file.'
    : `Write text as '"text"', and an object as '{"key": "value"}'.`;
  return parseJson(text, '--input', advice);
}

/** Undefined when neither flag is given. */
export async function readInput({ input, inputFile: path }: InputFlags): Promise<unknown> {
  if (input !== undefined) return parseInline(input);
  if (path === undefined) return undefined;
  const name = path === '-' ? 'standard input' : path;
  const text = decodeText(await readBytes(path, name), name).replace(/\r\n?/g, '\n');
  if (text.trim() === '') throw new CliError(`There is nothing in ${name}. For no input, leave --input-file out.`);
  if (isJson(path, text)) return parseJson(text, name);
  const { parseYaml } = await import('../files/yaml.js');
  return parseYaml(text, name);
}
