// Writes the parts of the chart that have their source elsewhere: npx tsx charts/generate.ts
import { readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { readValues, toMarkdown, toSchema } from './values.js';

export const ROOT = fileURLToPath(new URL('..', import.meta.url));
const CHART = 'charts/perdure';
const MARK = '<!-- The rest is generated from values.yaml. -->';

export const read = (path: string) => readFileSync(join(ROOT, path), 'utf8');

/** The text of each generated file, by its path in the repository. */
export function generate(): Record<string, string> {
  const values = readValues(read(`${CHART}/values.yaml`));
  const [introduction] = read(`${CHART}/README.md`).split(MARK);
  const definitions = readdirSync(join(ROOT, 'crds')).filter((name) => name.endsWith('.yaml'));
  return {
    [`${CHART}/values.schema.json`]: `${JSON.stringify(toSchema(values), null, 2)}\n`,
    [`${CHART}/README.md`]: `${introduction}${MARK}\n\n${toMarkdown(values)}`,
    ...Object.fromEntries(definitions.map((name) => [`${CHART}/definitions/${name}`, read(`crds/${name}`)])),
  };
}

if (process.argv[1] === fileURLToPath(import.meta.url)) {
  for (const [path, text] of Object.entries(generate())) writeFileSync(join(ROOT, path), text);
}
