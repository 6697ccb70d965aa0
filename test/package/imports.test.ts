import { describe, expect, it } from 'vitest';
import manifest from '../../package.json' with { type: 'json' };
import { checkoutFiles, read } from './checkout.js';
import { cyclesIn, productGraph, specifiersIn } from './imports.js';

const graph = await productGraph();
const imports = [...graph].flatMap(([from, targets]) => targets.map((to) => ({ from, to })));

/** Which of our files each folder may import. The first row that fits a file decides. */
const DIRECTIONS: [folder: string, allowed: RegExp][] = [
  ['cli/', /^(cli|controller|runtime|sdk)\//],
  ['controller/', /^(controller\/|sdk\/client\/(index|toolkit)\.ts$)/],
  ['dashboard/', /^(dashboard\/|sdk\/client\/index\.ts$)/],
  ['runtime/actors/', /^(runtime\/(actors\/|common\/heap\.ts$)|sdk\/protocol\/)/],
  ['runtime/', /^(runtime\/|sdk\/(?!testing\/))/],
  ['sdk/testing/', /^(runtime|sdk)\//],
  ['sdk/protocol/', /^sdk\/protocol\//],
  ['sdk/', /^sdk\/(?!testing\/)/],
];

describe('imports', () => {
  it('point one way', () => {
    const allowedFrom = (file: string) => DIRECTIONS.find(([folder]) => file.startsWith(folder))?.[1];
    const own = imports.filter(({ to }) => /\.tsx?$/.test(to));
    expect(own.length).toBeGreaterThan(graph.size);
    expect(own.filter(({ from, to }) => !graph.has(to) || !allowedFrom(from)?.test(to))).toEqual([]);
  });

  it('bring no I/O into the actors', () => {
    const libraries = imports.filter(
      ({ from, to }) => /^(runtime\/actors|sdk\/protocol)\//.test(from) && !graph.has(to),
    );
    expect(libraries.filter(({ to }) => !['croner', 'node:crypto', 'node:util'].includes(to))).toEqual([]);
  });

  it('make no cycle, even of types', () => {
    expect(cyclesIn(graph)).toEqual([]);
  });

  it('lead from the client to no code of the worker', () => {
    const reached = new Set(['sdk/client/index.ts', 'sdk/client/toolkit.ts']);
    for (const file of reached) for (const next of graph.get(file) ?? []) reached.add(next);
    // Definitions name the types of the two contexts.
    expect([...reached].filter((file) => /^sdk\/(activity|worker|workflow)\//.test(file)).sort()).toEqual([
      'sdk/activity/context.ts',
      'sdk/workflow/context.ts',
    ]);
  });

  it('load neither a library nor the workflow engine with the main entry point', () => {
    const loaded = new Set(['sdk/index.ts']);
    for (const file of loaded) {
      if (!graph.has(file)) continue;
      const eager = specifiersIn(read(file).replace(/^(import|export) type [^;]*;|\bimport\(/gm, ''));
      const specifiers = specifiersIn(read(file));
      for (const specifier of eager) loaded.add(graph.get(file)[specifiers.indexOf(specifier)]);
    }
    expect(loaded).toContain('sdk/worker/worker.ts');
    expect(loaded).not.toContain('sdk/workflow/host.ts');
    expect([...loaded].filter((file) => !graph.has(file))).toEqual(['node:os']);
  });

  it('name only packages that are installed with Perdure', () => {
    const installed = Object.keys({ ...manifest.dependencies, ...manifest.optionalDependencies, perdure: '' });
    // The dashboard is bundled.
    const packages = imports.filter(({ from, to }) => !from.startsWith('dashboard/') && !graph.has(to));
    const isKnown = (to: string) => to.startsWith('node:') || installed.some((name) => `${to}/`.startsWith(`${name}/`));
    expect(packages.filter(({ to }) => !isKnown(to))).toEqual([]);
  });

  it('are found in every form, and so is a cycle', () => {
    const source = "import type {\n  A,\n} from 'a';\nexport * from 'b';\nimport 'c';\nawait import('d');";
    expect(specifiersIn(source)).toEqual(['a', 'b', 'c', 'd']);
    expect(cyclesIn(new Map(Object.entries({ a: ['b'], b: ['c'], c: ['b'] })))).toEqual(['b > c > b']);
  });
});

it('no lock file names a registry', async () => {
  const locks = (await checkoutFiles()).filter((file) => file.endsWith('package-lock.json'));
  expect(locks).toContain('package-lock.json');
  expect(locks.filter((file) => read(file).includes('"resolved"'))).toEqual([]);
});
