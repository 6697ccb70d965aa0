const KINDS = Symbol.for('perdure.errorKinds');

interface Branded {
  [KINDS]?: string[];
}

/** The base of every error that Perdure throws. `instanceof` works even across duplicate installs of the package. */
export class PerdureError extends Error {
  /** Stable across releases, unlike the message. */
  readonly code: string | number;

  constructor(code: string | number, message: string, options?: ErrorOptions) {
    super(message, options?.cause === undefined ? undefined : { cause: options.cause });
    this.code = code;
    if (!Object.hasOwn(new.target.prototype, KINDS) && new.target.name) this.name = new.target.name;
  }

  static {
    brand(PerdureError, 'PerdureError');
    // Defined here and not as a method, so that TypeScript narrows `instanceof` in the usual way.
    Object.defineProperty(PerdureError, Symbol.hasInstance, { value: hasInstance });
  }
}

function hasInstance(this: { prototype: object }, value: unknown): boolean {
  if (typeof value !== 'object' || value === null) return false;
  if (Object.prototype.isPrototypeOf.call(this.prototype, value)) return true;
  // A user's subclass has no brand of its own, and must not match everything that its parent matches.
  const kind = Object.hasOwn(this.prototype, KINDS) ? (this.prototype as Branded)[KINDS]?.at(-1) : undefined;
  return kind !== undefined && ((value as Branded)[KINDS]?.includes(kind) ?? false);
}

/** Gives one of our classes a name that survives minifiers and that other copies of the package recognise. */
export function brand(errorClass: { prototype: object }, name: string): void {
  const inherited = (errorClass.prototype as Branded)[KINDS] ?? [];
  Object.defineProperties(errorClass.prototype, {
    [KINDS]: { value: [...inherited, name] },
    name: { value: name, writable: true, configurable: true },
  });
}

/** Marks an error that another attempt would only repeat. */
export function forGood(error: Error): Error {
  return Object.assign(error, { nonRetryable: true });
}
