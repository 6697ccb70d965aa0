import { createHmac, randomBytes, timingSafeEqual } from 'node:crypto';
import type { Socket } from 'node:net';
import type { WebSocket } from 'ws';
import { LINK_VERSION } from './mesh.js';

const PATIENCE = 5000;
/** A stranger must not make us buffer a frame of the size that a node may send. */
const STRANGER_BYTES = 16 * 1024;

export interface Handshake {
  socket: WebSocket;
  transport: Socket;
  self: string;
  secret: string;
  /** The node that was dialled. Absent on the side that accepts. */
  expected?: string;
  /** Called in the tick of the last handshake message, because frames may follow in the same tick. */
  onProven(node: string): void;
  onRefused(reason: string): void;
}

interface Greeting {
  node: string;
  nonce: string;
}

/**
 * Both sides send a greeting with a nonce. The dialler then proves that it knows the secret, and only after that the
 * acceptor. A proof covers the role, both names and both nonces, so it is good for nothing else.
 */
export function shakeHands({ socket, transport, self, secret, expected, onProven, onRefused }: Handshake): void {
  const dialling = expected !== undefined;
  const mine: Greeting = { node: self, nonce: randomBytes(16).toString('base64url') };
  let theirs: Greeting | undefined;
  const timer = setTimeout(() => refuse('it did not finish the handshake in time'), PATIENCE);

  const prove = (asDialler: boolean, prover: Greeting, verifier: Greeting) =>
    createHmac('sha256', secret)
      .update(JSON.stringify(['link', asDialler, prover.node, prover.nonce, verifier.node, verifier.nonce]))
      .digest('base64url');

  function onMessage(data: Buffer): void {
    const { v, node, nonce, proof } = parse(data);
    if (theirs) checkProof(theirs, Buffer.from(typeof proof === 'string' ? proof : ''));
    else if (v !== LINK_VERSION) refuse(`it does not speak version ${LINK_VERSION} of the link protocol`);
    else if (typeof node !== 'string' || typeof nonce !== 'string' || node === self)
      refuse('its greeting is malformed');
    else if (dialling && node !== expected) refuse('another node answers at that address');
    else {
      theirs = { node, nonce };
      if (dialling) socket.send(JSON.stringify({ proof: prove(true, mine, theirs) }));
    }
  }

  function checkProof(peer: Greeting, given: Buffer): void {
    const right = Buffer.from(prove(!dialling, peer, mine));
    if (given.length !== right.length || !timingSafeEqual(given, right)) {
      refuse("it does not know this cluster's secret");
      return;
    }
    if (!dialling) socket.send(JSON.stringify({ proof: prove(false, mine, peer) }));
    end();
    onProven(peer.node);
  }

  function onData(): void {
    if (!dialling && !ended && transport.bytesRead > STRANGER_BYTES) refuse('it sent too much before its proof');
  }

  function onClose(): void {
    refuse('it closed the connection during the handshake');
  }

  function refuse(reason: string): void {
    end();
    socket.terminate();
    onRefused(reason);
  }

  let ended = false;
  function end(): void {
    ended = true;
    clearTimeout(timer);
    socket.off('message', onMessage).off('close', onClose);
    transport.off('data', onData);
  }

  socket.on('message', onMessage).on('close', onClose);
  transport.on('data', onData);
  socket.send(JSON.stringify({ v: LINK_VERSION, ...mine }));
}

function parse(data: Buffer): Record<string, unknown> {
  try {
    return JSON.parse(data.toString()) ?? {};
  } catch {
    return {};
  }
}
