import type { NodeWarning } from '../../sdk/protocol/description.js';
import type { Clock } from './clock.js';
import type { Log } from './logging.js';

/**
 * What an operator should know about this node now. `/v1/system` shows the list to every key, so a message names nothing
 * that belongs to one namespace.
 */
export class Warnings {
  private readonly current = new Map<string, NodeWarning>();

  constructor(
    private readonly clock: Pick<Clock, 'now'>,
    private readonly log: Log,
  ) {}

  /**
   * `subject` tells the warnings of one kind apart, such as by a server's address. Raising one again changes its
   * message and logs nothing, so a periodic check may call this every time.
   */
  raise(kind: string, subject: string, message: string): void {
    const known = this.current.get(keyOf(kind, subject));
    this.current.set(keyOf(kind, subject), { kind, message, since: known?.since ?? this.clock.now() });
    if (!known) this.log.warn({ warning: kind, subject }, message);
  }

  /** Logs `message` only if the warning was raised. */
  clear(kind: string, subject: string, message: string): void {
    if (this.current.delete(keyOf(kind, subject))) this.log.info({ cleared: kind, subject }, message);
  }

  /** Oldest first. */
  list(): NodeWarning[] {
    return [...this.current.values()];
  }
}

const keyOf = (kind: string, subject: string) => `${kind} ${subject}`;
