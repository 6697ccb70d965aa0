import { join } from 'node:path';
import type { Command, Option } from 'commander';
import { describe, expect, it, onTestFinished } from 'vitest';
import { EXIT } from '../../cli/errors.js';
import { createProgram } from '../../cli/program.js';
import { startGateway } from '../../runtime/gateway/server.js';
import { openLocalRuntime } from '../../runtime/node/local-runtime.js';
import { MemoryStore } from '../../runtime/store/memory/index.js';
import { PROBLEM_STATUS } from '../../sdk/protocol/problem.js';
import { ROUTES, STREAM_ROUTES } from '../../sdk/protocol/routes.js';
import { ROOT, read } from './checkout.js';
import { readDeclarations } from './declarations.js';
import { productGraph } from './imports.js';

async function expectReport(name: string, lines: string[]): Promise<void> {
  const hint = `If the change to api/${name} is meant, run "npm run api"`;
  await expect(`${lines.join('\n').trim()}\n`, hint).toMatchFileSnapshot(join(ROOT, 'api', name));
}

const section = (heading: string, lines: string[]) => [heading, ...lines.map((line) => `  ${line}`), ''];

function describeFlag({ flags, envVar, argChoices, defaultValue, mandatory }: Option): string {
  const fallback = defaultValue !== undefined && `default ${JSON.stringify(defaultValue)}`;
  const facts = [flags, envVar && `$${envVar}`, argChoices?.join('|'), fallback, mandatory && 'required'];
  return facts.filter(Boolean).join('  ');
}

function describeCommand(command: Command, parents: string[] = []): string[] {
  const path = [...parents, [command.name(), ...command.aliases()].join('|')];
  const operands = command.registeredArguments.map((operand) => {
    const name = operand.name() + (operand.variadic ? '...' : '');
    return operand.required ? `<${name}>` : `[${name}]`;
  });
  const children = command.commands.toSorted((a, b) => (a.name() < b.name() ? -1 : 1));
  return [
    ...section([...path, ...operands].join(' '), command.options.map(describeFlag).sort()),
    ...children.flatMap((child) => describeCommand(child, path)),
  ];
}

describe('the report in api/ is true of', () => {
  it('the exports and their types', async () => {
    const { names, declarations } = await readDeclarations();
    await expectReport(
      'exports.txt',
      names.flatMap(([entry, exported]) => section(entry, exported)),
    );
    await expectReport('types.txt', [declarations.join('\n\n')]);
  });

  it('the commands and flags', () => expectReport('commands.txt', describeCommand(createProgram())));

  it('the routes', async () => {
    const runtime = await openLocalRuntime({ store: new MemoryStore(), mode: 'memory' });
    const gateway = await startGateway(runtime, { port: 0, metrics: async () => '' });
    onTestFinished(() => gateway.close().then(() => runtime.close()));
    const declared = [...Object.values(ROUTES), ...Object.values(STREAM_ROUTES)];
    const queries = new Map(declared.map(({ method, path, query }) => [`${method} ${path}`, query]));
    const lines = gateway.routes
      .filter((route) => !route.startsWith('HEAD'))
      .map((route) => {
        const [method, path] = route.split(' ');
        const query = Object.entries(queries.get(route) ?? {}).map(([name, type]) => `${name}=${type}`);
        return [path, method, ...query.sort()].join('  ');
      });
    await expectReport('routes.txt', lines.sort());
  });

  it('the error codes', async () => {
    const sdk = [...(await productGraph()).keys()].filter((file) => file.startsWith('sdk/'));
    const thrown = sdk.flatMap((file) => read(file).match(/(?<=(?:super|new PerdureError)\(\s*')[A-Z_]+(?=')/g) ?? []);
    const pairs = (codes: object) => Object.entries(codes).map((pair) => pair.join('  '));
    await expectReport('errors.txt', [
      ...section('Refusals, with their HTTP status', pairs(PROBLEM_STATUS).sort()),
      ...section('Other codes of the SDK', [...new Set(thrown)].filter((code) => !(code in PROBLEM_STATUS)).sort()),
      ...section('Exit codes', pairs(EXIT)),
    ]);
  });
});
