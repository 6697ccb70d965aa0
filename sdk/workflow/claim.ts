import { markFollowed } from './drain/followers.js';

// A `receive` may take a signal only while someone still wants its result. A promise cannot tell that it lost a race,
// so `receive` returns a subclass that counts its followers, and the combinators give up their count when they settle.

/** Counts those who still want a result. It begins with one: whoever holds the promise. */
export class Demand {
  #count = 1;
  readonly #onChange: (wanted: boolean) => void;

  constructor(onChange: (wanted: boolean) => void) {
    this.#onChange = onChange;
  }

  change(delta: 1 | -1): void {
    const wasWanted = this.#count > 0;
    this.#count += delta;
    if (wasWanted !== this.#count > 0) this.#onChange(!wasWanted);
  }
}

const nativeThen = Promise.prototype.then;

/** A promise whose followers are counted. `await` calls `then` on it too, because it is not a plain promise. */
export class Claim<Value> extends Promise<Value> {
  #demand: Demand | undefined;
  #followed = false;

  static of<Value>(demand: Demand, executor: ConstructorParameters<typeof Promise<Value>>[0]): Claim<Value> {
    const claim = new Claim<Value>(executor);
    claim.#demand = demand;
    return claim;
  }

  /**
   * Wraps a promise that has followed each of `members` once. The members lose that follower when it settles, and for
   * as long as no one wants it.
   */
  static over<Value>(members: readonly unknown[], result: Promise<Value>): Promise<Value> {
    let demands = members.flatMap((member) => (member instanceof Claim && member.#demand) || []);
    if (demands.length === 0) return result;
    let following = true;
    const follow = (wanted: boolean) => {
      if (wanted !== following) for (const demand of demands) demand.change(wanted ? 1 : -1);
      following = wanted;
    };
    const release = () => {
      follow(false);
      demands = [];
    };
    nativeThen.call(result, release, release);
    return Claim.of<Value>(new Demand(follow), (resolve, reject) => nativeThen.call(result, resolve, reject));
  }

  // biome-ignore lint/suspicious/noThenProperty: seeing each `then` is the purpose of this promise subclass
  override then<Fulfilled = Value, Rejected = never>(
    onFulfilled?: ((value: Value) => Fulfilled | PromiseLike<Fulfilled>) | null,
    onRejected?: ((reason: unknown) => Rejected | PromiseLike<Rejected>) | null,
  ): Promise<Fulfilled | Rejected> {
    // The first follower takes over the holder's count.
    if (this.#followed) this.#demand?.change(1);
    this.#followed = true;
    // The hooks are not told the parent of a subclass's promise.
    markFollowed(this);
    const next = super.then(onFulfilled, onRejected) as Claim<Fulfilled | Rejected>;
    next.#demand = this.#demand;
    return next;
  }
}

type Combinator = (this: unknown, values: Iterable<unknown>) => Promise<unknown>;

function countingFollowers(native: Combinator): Combinator {
  return function (values) {
    if (this !== Promise || typeof values?.[Symbol.iterator] !== 'function') return native.call(this, values);
    const members = Array.from(values);
    return Claim.over(members, native.call(this, members));
  };
}

/** These replace `Promise`'s own combinators while workflow code runs. */
export const combinators = {
  race: countingFollowers(Promise.race),
  any: countingFollowers(Promise.any),
  all: countingFollowers(Promise.all),
  allSettled: countingFollowers(Promise.allSettled),
};
