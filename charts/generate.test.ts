import { readdirSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it } from 'vitest';
import { parse } from 'yaml';
import { generate, ROOT, read } from './generate.js';
import { readValues, toSchema } from './values.js';

const list = (folder: string) => readdirSync(join(ROOT, folder));

it.each(Object.entries(generate()))('%s is in step with its source', (path, text) => {
  expect(read(path), 'run "npx tsx charts/generate.ts"').toBe(text);
});

it('has no CRD that crds/ has dropped', () => {
  expect(list('crds')).toEqual(expect.arrayContaining(list('charts/perdure/definitions')));
});

it("has the package's version", () => {
  const { version } = JSON.parse(read('package.json'));
  expect(parse(read('charts/perdure/Chart.yaml'))).toMatchObject({ version, appVersion: version });
});

it('names every value in some template', () => {
  const templates = list('charts/perdure/templates').map((name) => read(`charts/perdure/templates/${name}`));
  const words = new Set(templates.join('\n').match(/(?<=[."])\w+/g));
  const flatten = (values) => values.flatMap((value) => [value, ...flatten(value.children)]);
  const unused = flatten(readValues(read('charts/perdure/values.yaml'))).filter(({ key }) => !words.has(key));
  expect(unused.map(({ path }) => path)).toEqual(['global']);
});

it.each([
  ['# A.\na:\n  b: 1', 'a.b has no comment'],
  ['# A.\n# @shema {}\na: 1', 'unknown tag'],
  ['# A.\na: null', 'give its type'],
])('refuses the values %j', (text, message) => {
  expect(() => toSchema(readValues(text))).toThrow(message);
});
