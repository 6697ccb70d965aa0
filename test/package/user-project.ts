import { mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';

export interface Style {
  type: 'module' | 'commonjs';
  extension: 'ts' | 'js';
}

export const STYLES: Style[] = [
  { type: 'module', extension: 'ts' },
  { type: 'module', extension: 'js' },
  { type: 'commonjs', extension: 'ts' },
  { type: 'commonjs', extension: 'js' },
];

const TSCONFIG = {
  compilerOptions: { module: 'NodeNext', target: 'ES2023', types: ['node'], strict: true, skipLibCheck: false },
};

/** Every line must compile, or fail to, under the installed declarations. */
const TYPE_CHECKS = `
import type { Client } from 'perdure/client';
import type { TestEnvironment } from 'perdure/testing';
import { greet } from './workflows.js';

export const result = (env: TestEnvironment): Promise<string> => env.client.execute(greet, 'world');
// @ts-expect-error
export const wrongInput = (client: Client) => client.start(greet, 1);
`;

/** Writes a user's project, whose workflow `greet` answers with the word that `reword` last saved. */
export function writeProject(folder: string, { type, extension }: Style) {
  const write = (name: string, text: string) => writeFileSync(join(folder, name), text);
  const requires = type === 'commonjs' && extension === 'js';
  const take = (names: string, from: string) =>
    requires ? `const { ${names} } = require('${from}');` : `import { ${names} } from '${from}';`;
  const give = (name: string) => (requires ? `exports.${name}` : `export const ${name}`);
  const name = extension === 'ts' ? 'name: string' : 'name';
  const reword = (word: string) => write(`word.${extension}`, `${give('word')} = '${word}';`);

  mkdirSync(folder, { recursive: true });
  write('package.json', JSON.stringify({ type }));
  reword('Hello');
  write(
    `workflows.${extension}`,
    `${take('activity, workflow', 'perdure')}
    ${take('word', './word.js')}
    const step = activity('compose', async (_ctx, ${name}) => word + ', ' + name);
    ${give('compose')} = step;
    ${give('greet')} = workflow('greet', async (ctx, ${name}) => ctx.sleep(1).then(() => ctx.call(step, name)));`,
  );
  write(
    `main.${extension}`,
    `${take('embed', 'perdure/embedded')}
    ${take('compose, greet', './workflows.js')}
    embed({ path: 'embedded.db', workflows: [greet], activities: [compose] }).then(async ({ client, close }) => {
      console.log(await client.execute(greet, 'embed'));
      await close();
    });`,
  );
  if (extension === 'ts') {
    write('tsconfig.json', JSON.stringify(TSCONFIG));
    write('checks.ts', TYPE_CHECKS);
  }
  return { reword };
}
