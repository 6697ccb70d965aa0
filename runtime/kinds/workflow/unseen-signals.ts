import { heapBytes } from '../../../sdk/heap.js';
import type { HistoryEvent } from '../../../sdk/protocol/history.js';
import { type Account, SMALL_BYTES } from '../../common/memory-budget.js';
import type { SizedEvent } from './history-tail.js';

/** The signals that came after a task had left, and that a checkpoint has since taken out of the history's tail. */
export class UnseenSignals {
  events: HistoryEvent[] = [];
  bytes = 0;
  /** There was no room for their inputs. Only a successor run needs those: other answers need just their number. */
  lacksInputs = false;

  add(dropped: SizedEvent[], account: Account): void {
    for (const { event } of dropped) {
      if (event.type !== 'signalReceived') continue;
      this.events.push(this.lacksInputs ? withoutInput(event) : event);
      if (!this.lacksInputs) this.bytes += heapBytes(event.input);
    }
    if (this.bytes <= SMALL_BYTES || (this.bytes < account.sure && account.hasRoom())) return;
    this.events = this.events.map(withoutInput);
    this.bytes = 0;
    this.lacksInputs = true;
  }
}

function withoutInput(event: HistoryEvent): HistoryEvent {
  return event.type === 'signalReceived' ? { ...event, input: undefined } : event;
}
