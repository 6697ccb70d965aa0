import type { Socket } from 'node:net';
import type { WebSocket } from 'ws';
import { Refusal } from '../../../sdk/protocol/problem.js';
import { type Account, Hold } from '../../common/memory-budget.js';

/** Less than this of an unfinished frame is never a reason to cut a socket off. */
const UNCHECKED_BYTES = 128 * 1024;
/** What a client's ping or pong takes besides its payload. */
const CONTROL_HEADER_BYTES = 6;

/** Counts the bytes of frames that `ws` is still putting together, and calls `cutOff` when there is no room for them. */
export function meterInflow(
  socket: WebSocket,
  wire: Socket,
  { account, firstFrameBytes }: { account: Account; firstFrameBytes: number },
  cutOff: (reason: Refusal) => void,
): void {
  const hold = new Hold(account);
  let allowed = firstFrameBytes;

  function count({ length }: Buffer): void {
    const total = hold.bytes + length;
    if (total <= UNCHECKED_BYTES) hold.add(length);
    else if (total > allowed)
      stop(new Refusal({ code: 'LIMIT_EXCEEDED', message: `The first frame is over ${allowed} bytes.` }));
    // Workers' results are what relieves a busy node, and these bytes are outside the heap. So only their own account counts.
    else if (account.held - hold.bytes < 2 * account.most) hold.add(length);
    else stop(account.refuse());
  }

  function stop(reason: Refusal): void {
    wire.off('data', count);
    socket.pause();
    cutOff(reason);
  }

  wire.prependListener('data', count);
  socket.on('message', () => {
    allowed = Number.POSITIVE_INFINITY;
    hold.release();
  });
  socket.on('pong', ({ length }) => hold.release(length + CONTROL_HEADER_BYTES));
  socket.on('ping', ({ length }) => hold.release(length + CONTROL_HEADER_BYTES));
  socket.once('close', () => {
    wire.off('data', count);
    hold.close();
  });
}

/** One pong at a time, or a peer that pings and never reads would fill the node's memory with them. */
export function answerPings(socket: WebSocket): void {
  let unsent = false;
  socket.on('ping', (data) => {
    if (unsent) return;
    unsent = true;
    socket.pong(data, false, () => {
      unsent = false;
    });
  });
}
