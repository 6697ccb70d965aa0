import type { MeshListener, PeerMessage } from '../../../runtime/cluster/links/mesh.js';
import type { Stage } from '../stage.js';
import { Socket } from '../world/socket.js';
import type { Cluster } from './cluster.js';
import type { Node } from './node.js';

/** How long a link may be silent, or a handshake take, before a node gives it up. */
export const SILENCE_MS = 5000;
const LONGEST_REDIAL_MS = 2000;

/** A node's links, in place of the production `Peers`. Of two members, the one whose id sorts first dials. */
export class Peers {
  readonly self: string;
  readonly address: string;
  sentMessages = 0;
  readonly links = new Map<string, Socket>();
  private readonly listeners: MeshListener[] = [];
  private readonly dialling = new Set<string>();
  private members: string[] = [];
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
    this.members = members.map(({ node }) => node);
    for (const member of this.members) this.dial(member);
  }

  close(): void {
    this.closed = true;
    for (const link of this.links.values()) link.drop();
  }

  private dial(name: string): void {
    const isWanted = name > this.self && this.members.includes(name) && !this.closed;
    if (!isWanted || this.links.has(name) || this.dialling.has(name)) return;
    const { world, weather } = this.stage;
    const target = this.cluster.nodes.find((node) => node.name === name);
    if (!target || target.isCutFrom.peers || this.node.isCutFrom.peers) {
      this.redial(name);
      return;
    }
    this.dialling.add(name);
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
    ours.onClose = () => this.redial(name);
    ours.send({ type: 'greeting' });
  }

  private redial(name: string): void {
    const { world } = this.stage;
    const dial = () => {
      this.dialling.delete(name);
      this.dial(name);
    };
    this.dialling.add(name);
    world.after(world.random.span(LONGEST_REDIAL_MS, 50), dial, this.node);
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
      if (name > this.self) this.redial(name);
    };
    this.links.set(name, link);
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
