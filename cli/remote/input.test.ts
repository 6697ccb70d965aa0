import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { describe, expect, onTestFinished, test } from 'vitest';
import { readInput } from './input.js';

const ORDER = { city: 'Köln 😀', note: 'a\nb\n', total: 1.5 };
const TEXTS = {
  'a.json': `${JSON.stringify(ORDER, undefined, 2)}\n`,
  'a.yaml': '# An order\n---\ncity: Köln 😀\nnote: |\n  a\n  b\ntotal: 1.50\n---\n',
};

const utf16 = (text) => Buffer.from(text, 'utf16le');
const utf32 = (text) => Buffer.from(Uint32Array.from([...text], (character) => character.codePointAt(0)).buffer);

const SAVINGS = {
  'UTF-8': (text) => text,
  'a byte-order mark': (text) => `\ufeff${text}`,
  CRLF: (text) => text.replaceAll('\n', '\r\n'),
  CR: (text) => text.replaceAll('\n', '\r'),
  'Ctrl-Z': (text) => `${text}\x1a`,
  'UTF-16LE': (text) => utf16(`\ufeff${text}`),
  'UTF-16BE': (text) => utf16(`\ufeff${text}`).swap16(),
  'UTF-16 with no mark': utf16,
  'UTF-32LE': (text) => utf32(`\ufeff${text}`),
  'UTF-32BE': (text) => utf32(`\ufeff${text}`).swap32(),
};

function read(name, content) {
  const folder = mkdtempSync(join(tmpdir(), 'perdure-input-'));
  onTestFinished(() => rmSync(folder, { recursive: true }));
  writeFileSync(join(folder, name), content);
  return readInput({ inputFile: join(folder, name) });
}

describe('an input file', () => {
  test.each(Object.keys(SAVINGS))('is read when saved with %s, whatever its name', async (saving) => {
    for (const [name, text] of Object.entries(TEXTS)) {
      expect(await read(name, SAVINGS[saving](text))).toEqual(ORDER);
      expect(await read('plain', SAVINGS[saving](text))).toEqual(ORDER);
    }
  });

  test('in YAML may use anchors, and keeps dates, "no" and __proto__ as text', async () => {
    const value = await read('a.yml', 'a: &a {land: no}\nb: {<<: *a, day: 2030-01-31}\n__proto__: {007: x}');
    expect(JSON.stringify(value)).toBe(
      '{"a":{"land":"no"},"b":{"land":"no","day":"2030-01-31"},"__proto__":{"007":"x"}}',
    );
  });

  test.each([
    ['a.json', Buffer.from('{\n"city": "Köln"}', 'latin1'), /line 2 is not UTF-8/],
    ['a.json', utf16('\ufeff{}').subarray(0, 5), /not valid UTF-16LE/],
    ['a.json', ' \n', /There is nothing in/],
    ['a.json', '{\n  "a": 1,\n}', /not JSON: .* at line 3, column 1/],
    ['a.json', '{\n  "Name": "N",\n  "N": NaN,\n  "more": 12345\n}', /Unexpected "N" at line 3, column 8/],
    ['plain', '{"a": 1 "b": 2}', /not JSON/],
    ['a.json', '{"a": "1",\n "id": 9007199254740993}', /line 2, column 8: 9007199254740993 cannot be kept/],
    ['a.json', '[1e999]', /1e999 cannot be kept/],
    ['a.yaml', 'a: 1\nzip: 01067', /line 2, column 6: 01067 cannot be kept/],
    ['a.yaml', 'id: 9007199254740993', /cannot be kept/],
    ['a.yaml', 'a: .inf', /cannot be kept/],
    ['a.yaml', 'a: 1\na: 2', /line 2, column 1: Map keys must be unique/],
    ['a.yaml', 'a: 1\n---\na: 2', /line 2.*second document/],
    ['a.yaml', 'a: !!set {b}', /line 1, column 4/],
    ['a.yaml', '&a [*a]', /cannot be read as data/],
    ['a.yaml', '# nothing', /There is no value/],
  ])('%s is refused with its cause: %#', async (name, content, message) => {
    await expect(read(name, content)).rejects.toThrow(message);
  });
});

test('inline input is JSON, and a mistake gets advice', async () => {
  expect(await readInput({})).toBeUndefined();
  expect(await readInput({ input: 'null' })).toBeNull();
  expect(await readInput({ input: '["9007199254740993\\"", 0.1, 1e21]' })).toEqual(['9007199254740993"', 0.1, 1e21]);
  await expect(readInput({ input: 'Ada' })).rejects.toThrow(`Write text as '"text"'`);
  await expect(readInput({ input: 'order.json' })).rejects.toThrow('use --input-file');
});
