import { statSync } from 'node:fs';
import { resolve } from 'node:path';
import { pathToFileURL } from 'node:url';
import type { AnyActivity, AnyWorkflow } from '../sdk/definitions.js';
import { isRecord } from '../sdk/option-checks.js';
import type { WorkerOptions } from '../sdk/worker/options.js';
import { CliError } from './errors.js';
import { placesInUserCode } from './stacks.js';

const TYPESCRIPT = /\.[cm]?tsx?$/;

export interface UserModule {
  workflows: AnyWorkflow[];
  activities: AnyActivity[];
  /** The export `workerOptions`, for what no flag can say: converters, codecs, interceptors and defaults. */
  options: WorkerOptions;
}

async function allowTypeScript(): Promise<void> {
  // Outside a package of type "module", tsx loads a .ts file as CommonJS.
  for (const { register } of await Promise.all([import('tsx/esm/api'), import('tsx/cjs/api')])) register();
}

function explain(error: unknown): string {
  if (!(error instanceof Error)) return String(error);
  if (/Cannot find (package|module) 'perdure['/]/.test(error.message)) {
    return 'it imports perdure, which is not installed there. Run "npm install" in its project, or make one with "perdure init".';
  }
  const [place] = placesInUserCode(error.stack);
  return place ? `${error.message} (at ${place})` : error.message;
}

/** A module's exports, with the fields of its default export, which is where CommonJS has them. */
export async function importExports(path: string): Promise<Record<string, unknown>> {
  const file = resolve(path);
  const found = statSync(file, { throwIfNoEntry: false });
  if (!found) throw new CliError(`The module ${file} does not exist.`);
  if (found.isDirectory()) throw new CliError(`${file} is a folder. Name the file that exports your workflows.`);
  if (TYPESCRIPT.test(file)) await allowTypeScript();
  try {
    const namespace = await import(pathToFileURL(file).href);
    return isRecord(namespace.default) ? { ...namespace.default, ...namespace } : namespace;
  } catch (error) {
    throw new CliError(`Could not load ${path}: ${explain(error)}`);
  }
}

function isImplemented<Definition extends AnyWorkflow | AnyActivity>(kind: Definition['kind']) {
  return (value: unknown): value is Definition =>
    isRecord(value) && value.kind === kind && typeof value.name === 'string' && typeof value.fn === 'function';
}

/** Finds the workflows and activities that a module exports: by name, in arrays, or in its default export. */
export async function loadUserModule(path: string): Promise<UserModule> {
  const exported = await importExports(path);
  const values = [...new Set(Object.values(exported).flat())];
  const workflows = values.filter(isImplemented<AnyWorkflow>('workflow'));
  const activities = values.filter(isImplemented<AnyActivity>('activity'));
  if (workflows.length + activities.length === 0) {
    throw new CliError(
      `${path} exports no workflow or activity. Write "export const name = workflow('name', fn)", or export what "implement" returns.`,
    );
  }
  const { workerOptions: options = {} } = exported;
  if (!isRecord(options)) throw new CliError(`The export workerOptions of ${path} must be an object.`);
  return { workflows, activities, options };
}
