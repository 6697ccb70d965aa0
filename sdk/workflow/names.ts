import { checkName, invalidOption } from '../option-checks.js';

/** The name of a definition of the right kind, or the name that stands in for one. */
export function nameOf(target: unknown, kind: string, method: string): string {
  const definition = target as { kind?: unknown; name: string } | undefined;
  if (definition?.kind === kind) return definition.name;
  const path = `The ${kind} given to ctx.${method}`;
  if (typeof target === 'string') return checkName(target, path);
  // Most often an import that is undefined. That is a bug, so it must block the run and not fail it.
  throw new TypeError(invalidOption(path, `a name, or a definition made by ${kind}()`, target).message);
}

export function definitionOf<Definition>(target: Definition | string): Definition | undefined {
  return typeof target === 'string' ? undefined : target;
}
