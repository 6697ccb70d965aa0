import type { Api } from '../../protocol/api.js';
import { Refusal } from '../../protocol/problem.js';

/** One try at a time, over the network or within the process. It ends all of its work when the client closes. */
export interface Transport extends Api {
  /** Absent within a process. */
  readonly url?: string;
  /** Whether a runtime has ever answered. */
  readonly reached: boolean;
  /** The longest that one try may ask the runtime to wait. Undefined for no limit. */
  readonly longestWait: number | undefined;
}

/** Shorter than the idle timeout of common proxies. */
export const LONG_POLL_MS = 20_000;

/** `unsent`: no connection was made. `broken`: it ended before the answer. `silent`: it stayed open with no answer. */
export type FaultKind = 'unsent' | 'broken' | 'silent';

/** A try that got no answer from a runtime. */
export class ConnectionFault extends Refusal {
  readonly kind: FaultKind;

  constructor(kind: FaultKind, reason: string | Error) {
    super({ code: 'UNAVAILABLE', message: typeof reason === 'string' ? reason : explain(reason) });
    this.kind = kind;
    if (typeof reason !== 'string') this.cause = reason;
  }
}

/** `fetch` keeps the real reason in `cause`, and a host with several addresses fails with one error for each. */
function explain(error: Error): string {
  const inner = error instanceof AggregateError ? error.errors[0] : error.cause;
  return inner instanceof Error ? explain(inner) : error.message.trim() || error.name;
}

/** An embedded runtime may come from another copy of the package, whose class is not ours. */
export function isRefusal(error: unknown): error is Refusal {
  return error instanceof Error && error.name === 'Refusal' && 'problem' in error;
}
