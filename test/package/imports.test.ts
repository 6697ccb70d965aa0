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
  ['runtime/actors/', /^(runtime\/(actors\/|common\/(heap|invariant)\.ts$)|sdk\/protocol\/)/],
  ['runtime/shard/', /^(runtime\/(?!actors\/(workflow|schedule)\/)|sdk\/(?!testing\/))/],
  ['runtime/', /^(runtime\/|sdk\/(?!testing\/))/],
  ['sdk/testing/', /^(runtime|sdk)\//],
  ['sdk/protocol/', /^sdk\/protocol\//],
  ['sdk/', /^sdk\/(?!testing\/)/],
];

/** What each part of runtime/ stands on. It may import those, and all that they may import. */
const RUNTIME_LAYERS: Record<string, string[]> = {
  common: [],
  store: ['common'],
  actors: ['store'],
  contracts: ['actors'],
  log: ['contracts'],
  matching: ['contracts'],
  shard: ['log', 'matching'],
  kinds: ['shard'],
  schemas: ['contracts'],
  search: ['contracts'],
  telemetry: ['contracts'],
  kafka: ['schemas', 'search', 'telemetry'],
  cluster: ['kafka', 'log', 'matching'],
  gateway: ['schemas', 'search', 'telemetry'],
  node: ['kinds', 'cluster', 'gateway'],
  'embedded.ts': ['node'],
};

const partOf = (file: string) => file.match(/^runtime\/([^/]+)/)?.[1];
const mayImport = (from: string, to: string) =>
  from === to || RUNTIME_LAYERS[from].some((below) => mayImport(below, to));

/** The files and packages that importing `entries` loads. With `lazily`, also those that `import()` may load later. */
function loadedBy(entries: string[], { lazily = false } = {}): string[] {
  const loaded = new Set(entries);
  for (const file of loaded) {
    if (!graph.has(file)) continue;
    const source = read(file).replace(/^(import|export) type [^;]*;/gm, '');
    const specifiers = specifiersIn(read(file));
    for (const specifier of specifiersIn(lazily ? source : source.replace(/\bimport\(/g, ''))) {
      loaded.add(graph.get(file)[specifiers.indexOf(specifier)]);
    }
  }
  return [...loaded];
}

describe('imports', () => {
  it('point one way', () => {
    const allowedFrom = (file: string) => DIRECTIONS.find(([folder]) => file.startsWith(folder))?.[1];
    const own = imports.filter(({ to }) => /\.tsx?$/.test(to));
    expect(own.length).toBeGreaterThan(graph.size);
    expect(own.filter(({ from, to }) => !graph.has(to) || !allowedFrom(from)?.test(to))).toEqual([]);
  });

  it('point one way between the parts of the runtime', () => {
    const parts = [...graph.keys()].map(partOf).filter(Boolean);
    expect(Object.keys(RUNTIME_LAYERS)).toEqual(expect.arrayContaining(parts));
    const within = imports.filter(({ from, to }) => partOf(from) && partOf(to));
    expect(within.filter(({ from, to }) => !mayImport(partOf(from), partOf(to)))).toEqual([]);
  });

  it.each([
    ['kafkajs', 'runtime/kafka/'],
    ['cassandra-driver', 'runtime/store/cassandra/'],
  ])('of %s are all in %s', (library, folder) => {
    const users = imports.filter(({ to }) => `${to}/`.startsWith(`${library}/`)).map(({ from }) => from);
    expect(users).not.toEqual([]);
    expect(users.filter((file) => !file.startsWith(folder))).toEqual([]);
  });

  it('load no client of Kafka or Cassandra in embedded mode', () => {
    const clientsOf = (...entries: string[]) =>
      loadedBy(entries, { lazily: true }).filter((name) => ['kafkajs', 'cassandra-driver'].includes(name));
    expect(clientsOf('runtime/node/open-cluster.ts').sort()).toEqual(['cassandra-driver', 'kafkajs']);
    expect(clientsOf('runtime/embedded.ts', 'sdk/testing/index.ts', 'cli/commands/dev.ts')).toEqual([]);
    expect(loadedBy(['cli/program.ts']).filter((name) => /^(kafkajs|cassandra-driver)/.test(name))).toEqual([]);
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
    const loaded = loadedBy(['sdk/index.ts']);
    expect(loaded).toContain('sdk/worker/worker.ts');
    expect(loaded).not.toContain('sdk/workflow/host.ts');
    expect(loaded.filter((file) => !graph.has(file))).toEqual(['node:os']);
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
