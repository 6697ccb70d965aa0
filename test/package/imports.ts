import { dirname, join } from 'node:path';
import { checkoutFiles, read } from './checkout.js';

/** What each file imports: other files by their path from the root, and packages by name. */
export type Graph = Map<string, string[]>;

const PRODUCT = /^(sdk|runtime|controller|cli|dashboard)\/.*(?<!\.test|\.test-d|\/build)\.tsx?$/;
const IMPORT = /(?:^(?:import|export)\b[^;'=]*?\bfrom |^import |\bimport\(|\bcreateRequire\([\w.]+\)\()'([^']+)'/gm;

/** Type-only and dynamic imports count too. */
export function specifiersIn(source: string): string[] {
  return [...source.matchAll(IMPORT)].map((match) => match[1] as string);
}

export async function productGraph(): Promise<Graph> {
  const files = (await checkoutFiles()).filter((file) => PRODUCT.test(file));
  const locate = (from: string, specifier: string) => {
    if (!specifier.startsWith('.')) return specifier;
    const path = join(dirname(from), specifier).replace(/\.js$/, '.ts');
    return files.includes(`${path}x`) ? `${path}x` : path;
  };
  return new Map(files.map((file) => [file, specifiersIn(read(file)).map((specifier) => locate(file, specifier))]));
}

/** One cycle for each import that closes one. */
export function cyclesIn(graph: Graph): string[] {
  const done = new Set<string>();
  function visit(file: string, trail: string[]): string[] {
    if (trail.includes(file)) return [[...trail.slice(trail.indexOf(file)), file].join(' > ')];
    if (done.has(file)) return [];
    done.add(file);
    return [...new Set(graph.get(file))].flatMap((next) => visit(next, [...trail, file]));
  }
  return [...graph.keys()].flatMap((file) => visit(file, []));
}
