import { invokeActivity } from '../activity/attempt.js';
import type { ActivityFunction, AnyActivity } from '../definitions.js';
import type { ActivityExecution, Interceptor } from '../interceptors.js';

/** Stands in for an activity. */
export interface ActivityDouble<Input = unknown> {
  /** The input of each attempt so far. */
  readonly calls: readonly Input[];
}

/** Replaces activities by name as the innermost interceptor, so it reaches every worker and `ctx.run` too. */
export class Doubles {
  readonly #byName = new Map<string, AnyActivity>();

  readonly intercept: Interceptor<ActivityExecution> = async (call, next) => {
    const double = this.#byName.get(call.name);
    return double ? invokeActivity(double, call.ctx, call.input) : next(call);
  };

  /** The definition's input schema still applies. */
  set(
    activity: AnyActivity,
    fn: ActivityFunction<never, unknown>,
  ): { double: ActivityDouble; definition: AnyActivity } {
    const calls: unknown[] = [];
    const definition: AnyActivity = {
      ...activity,
      fn(ctx, input) {
        calls.push(input);
        return fn(ctx, input);
      },
    };
    this.#byName.set(activity.name, definition);
    return { double: { calls }, definition };
  }
}
