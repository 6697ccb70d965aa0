import { hash } from 'node:crypto';
import { dirname, resolve } from 'node:path';
import { z } from 'zod';
import { NAMESPACE_NAME } from '../../schemas/fields.js';
import { type ApiKey, ROLES } from './grant.js';
import { readSetting, SettingError } from './setting-files.js';
import { WATCH_TOKEN_PREFIX } from './watch-tokens.js';

const MIN_KEY_CHARACTERS = 16;

const text = z.string('must be text').min(1, 'must not be empty');

// Every message is fixed, because a mistake may have put a secret anywhere in the file, even in a field's name.
const fileSchema = z.strictObject(
  {
    keys: z.array(
      z
        .strictObject(
          {
            name: text,
            key: text.optional(),
            keyFile: text.optional(),
            role: z.enum(ROLES, `must be one of ${ROLES.join(', ')}`),
            namespace: text.regex(NAMESPACE_NAME, 'must name one namespace, or be left out for all').optional(),
          },
          'must be an object with no fields but name, key, keyFile, role and namespace',
        )
        .refine(({ key, keyFile }) => !key !== !keyFile, 'must have either "key" or "keyFile"'),
      'must be a list',
    ),
  },
  'must be an object with only the field "keys"',
);

export const digestOf = (secret: string): Buffer => hash('sha256', secret, 'buffer');

function parseEntries(content: string, wrong: (reason: string) => Error) {
  let json: unknown;
  try {
    json = JSON.parse(content);
  } catch (error) {
    // The parser's own message may quote a key.
    const position = /at position (\d+)/.exec((error as Error).message)?.[1];
    const line = position && content.slice(0, Number(position)).split('\n').length;
    throw wrong(`it is not valid JSON${line ? ` at line ${line}` : ''}`);
  }
  const { data, error } = fileSchema.safeParse(json);
  if (data) return data.keys;
  throw wrong(`${error.issues[0]?.path.join('.') || 'it'} ${error.issues[0]?.message}`);
}

/** Throws a `SettingError` unless every key is sound. */
export async function readKeysFile(path: string): Promise<ApiKey[]> {
  const wrong = (reason: string) => new SettingError(`The keys file ${path} is wrong: ${reason}.`);
  const keys: ApiKey[] = [];
  for (const [index, { key, keyFile = '', ...holder }] of parseEntries(await readSetting(path), wrong).entries()) {
    const unreadable = () => Promise.reject(wrong(`the file at keys.${index}.keyFile cannot be read as UTF-8 text`));
    const secret = (key ?? (await readSetting(resolve(dirname(path), keyFile)).catch(unreadable))).trim();
    if (secret.length < MIN_KEY_CHARACTERS || /[^!-~]/.test(secret) || secret.startsWith(WATCH_TOKEN_PREFIX)) {
      const needed = `at least ${MIN_KEY_CHARACTERS} printable ASCII characters, with no spaces`;
      throw wrong(`the key of keys.${index} must be ${needed}. Make one with "openssl rand -hex 32"`);
    }
    const digest = digestOf(secret);
    const twin = keys.findIndex((other) => other.digest.equals(digest));
    if (twin >= 0) throw wrong(`keys.${twin} and keys.${index} have the same key`);
    keys.push({ ...holder, digest });
  }
  return keys;
}
