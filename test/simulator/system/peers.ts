import type { MeshListener, PeerMessage } from '../../../runtime/cluster/links/mesh.js';
import { membersToDial, REDIAL_BACKOFF } from '../../../runtime/cluster/links/peers.js';
import { backoffMs } from '../../../sdk/backoff.js';
import type { Stage } from '../stage.js';
import { Socket } from '../world/socket.js';
import type { Cluster } from './cluster.js';
import { SILENCE_MS } from './network.js';
import type { Node } from './node.js';

/** A node's links, in place of the production `Peers`. */
export class Peers {
  readonly self: string;
  readonly address: string;
  sentMessages = 0;
  readonly links = new Map<string, Socket>();
  private readonly listeners: MeshListener[] = [];
  private readonly dialling = new Set<string>();
  /** The members that it dials, and how often it has tried again since it last had a link. */
  private redials = new Map<string, number>();
  private local: PeerMessage[] = [];
  private closed = false;

  constructor(
    private readonly stage: Stage,
    private readonly cluster: Cluster,
    private readonly node: Node,
  ) {
    this.self = this.address = node.name;
  }

  nodes(): string[] {
    return [this.self, ...this.links.keys()];
  }

  subscribe(listener: MeshListener): void {
    this.listeners.push(listener);
  }

  send(to: string, message: PeerMessage): void {
    const { world, weather, ledger } = this.stage;
    world.failIfThrows(() => ledger.leaves(to, message));
    // Shards must not count on these two, so they are also lost on a link that stays up.
    if ((message.type === 'reply' || message.type === 'confirm') && weather.strikes('lostReply')) {
      world.fault(`lost ${message.type}`, `${this.self} to ${to}`);
    } else if (to !== this.self) {
      this.sentMessages++;
      this.links.get(to)?.send(message);
    } else if (this.local.push(message) === 1) {
      queueMicrotask(() => this.flushLocal());
    }
  }

  setMembers(members: { node: string }[]): void {
    this.redials = new Map(membersToDial(this.self, members).map(({ node }) => [node, this.redials.get(node) ?? 0]));
    for (const name of this.redials.keys()) this.dial(name);
  }

  close(): void {
    this.closed = true;
    for (const link of this.links.values()) link.drop();
  }

  private dial(name: string): void {
    const isWanted = this.redials.has(name) && !this.closed;
    if (!isWanted || this.links.has(name) || this.dialling.has(name)) return;
    const { world, weather } = this.stage;
    const target = this.cluster.nodes.find((node) => node.name === name);
    this.dialling.add(name);
    if (!target || !this.cluster.network.connects(this.node, target)) {
      world.after(weather.latency(), () => this.onDialFailed(name), this.node);
      return;
    }
    const [ours, theirs] = Socket.pair(world, weather, this.node, target);
    const cancelTimeout = world.after(SILENCE_MS, () => ours.drop(), this.node);
    theirs.onMessage = () => {
      if (target.peers.closed) return theirs.close();
      theirs.send({ type: 'accepted' });
      target.peers.establish(this.self, theirs);
    };
    ours.onMessage = () => {
      cancelTimeout();
      this.dialling.delete(name);
      if (this.closed) ours.close();
      else this.establish(name, ours);
    };
    ours.onClose = () => this.onDialFailed(name);
    ours.send({ type: 'greeting' });
  }

  private onDialFailed(name: string): void {
    if (this.redials.get(name) === 0 && !this.links.has(name)) {
      for (const listener of this.listeners) listener.onUnreachable?.(name);
    }
    this.dialling.delete(name);
    this.redial(name);
  }

  private redial(name: string): void {
    if (!this.redials.has(name) || this.dialling.has(name)) return;
    const redials = this.redials.get(name) + 1;
    this.redials.set(name, redials);
    const dial = () => {
      this.dialling.delete(name);
      this.dial(name);
    };
    this.dialling.add(name);
    this.stage.world.after(backoffMs(REDIAL_BACKOFF, redials), dial, this.node);
  }

  private establish(name: string, link: Socket): void {
    const { world } = this.stage;
    this.links.get(name)?.drop();
    world.note?.(`${this.self} has a link to ${name}`);
    link.onMessage = (message) => {
      world.count(`link message ${message.type}`);
      this.dispatch(name, message);
    };
    link.onClose = () => {
      world.note?.(`${this.self} has lost its link to ${name}`);
      this.links.delete(name);
      for (const listener of this.listeners) listener.onDown?.(name);
      this.redial(name);
    };
    this.links.set(name, link);
    if (this.redials.has(name)) this.redials.set(name, 0);
    for (const listener of this.listeners) listener.onUp?.(name);
  }

  private flushLocal(): void {
    const messages = this.local;
    this.local = [];
    for (const message of messages) this.stage.world.failIfThrows(() => this.dispatch(this.self, message));
  }

  private dispatch(from: string, message: PeerMessage): void {
    for (const listener of this.listeners) listener.onMessage(from, message);
  }
}
