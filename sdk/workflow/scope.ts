/** What code in a scope sees in place of the clock and `Math.random`. There is one for each run. */
export interface RunEnvironment {
  readonly time: number;
  random(): number;
  /** Rejections that nothing had awaited when they came. */
  readonly unhandled: { promise: Promise<unknown>; reason: unknown }[];
}

/** Something that a cancellation stops. */
export interface Cancelable {
  cancel(reason: Error): void;
}

interface ScopeOptions {
  /** The cancellation of the parent stops here. */
  shielded?: boolean;
  /** What the code is, if it may only look: "query handler", for one. */
  readOnlyRole?: string;
  /** Makes this the scope of one handler call, and ends that call without waiting for it to return. */
  leaveHandler?: () => void;
}

/** A node in a run's tree of work. Cancellation goes down the tree, and the count of unfinished steps goes up. */
export class Scope implements Cancelable {
  readonly environment: RunEnvironment;
  readonly readOnlyRole: string | undefined;
  readonly leaveHandler: (() => void) | undefined;
  readonly #parent: Scope | undefined;
  readonly #canceledWith: Scope | undefined;
  #reason: Error | undefined;
  #members: Set<Cancelable> | undefined;
  #unfinished = 0;
  #onIdle: (() => void) | undefined;

  constructor(
    environment: RunEnvironment,
    parent?: Scope,
    { shielded, readOnlyRole, leaveHandler }: ScopeOptions = {},
  ) {
    this.environment = environment;
    this.readOnlyRole = readOnlyRole;
    this.leaveHandler = leaveHandler ?? parent?.leaveHandler;
    this.#parent = parent;
    this.#canceledWith = shielded ? undefined : parent;
  }

  /** Set once this scope, or one around it, is canceled. */
  get reason(): Error | undefined {
    return this.#reason ?? this.#canceledWith?.reason;
  }

  get isIdle(): boolean {
    return this.#unfinished === 0;
  }

  get hasMembers(): boolean {
    return this.#members !== undefined;
  }

  child(options?: ScopeOptions): Scope {
    return new Scope(this.environment, this, options);
  }

  /** A scope is its parent's member only while it has members of its own, so finished ones are not kept. */
  add(member: Cancelable): void {
    if (!this.#members) this.#canceledWith?.add(this);
    this.#members ??= new Set();
    this.#members.add(member);
  }

  remove(member: Cancelable): void {
    if (!this.#members?.has(member)) return;
    if (this.#members.size > 1) this.#members.delete(member);
    else {
      // Cheaper than emptying the set, which V8 would then rebuild.
      this.#members = undefined;
      this.#canceledWith?.remove(this);
    }
  }

  cancel(reason: Error): void {
    if (this.#reason) return;
    this.#reason = reason;
    this.#canceledWith?.remove(this);
    const members = this.#members ?? [];
    this.#members = undefined;
    for (const member of members) member.cancel(reason);
  }

  throwIfCanceled(): void {
    const { reason } = this;
    if (reason) throw reason;
  }

  /** Counts work that has begun (1) or ended (-1) here. */
  count(change: 1 | -1): void {
    for (let scope: Scope | undefined = this; scope; scope = scope.#parent) {
      scope.#unfinished += change;
      if (scope.isIdle) scope.#onIdle?.();
    }
  }

  /** Resolves when the work that is unfinished now has ended. A scope has one such waiter at most. */
  nextIdle(): Promise<void> {
    return new Promise((resolve) => {
      this.#onIdle = resolve;
    });
  }
}
