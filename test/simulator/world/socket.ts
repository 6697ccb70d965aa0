import type { Weather } from './weather.js';
import type { Process, World } from './world.js';

/** In place of a message's JSON: the other end has closed. */
const END = '';

/** One end of a connection. Messages arrive as JSON and in order, and those in flight at a cut are lost. */
export class Socket {
  onMessage: (message) => void;
  /** Called once, unless this end closed the connection itself. */
  onClose: () => void;
  isOpen = true;
  other: Socket;
  /** The frames on their way to the other end. What is sent at one moment shares a frame. */
  private readonly frames: string[][] = [];
  private lastSentAt = -1;
  private lastArrival = 0;
  private isCut = false;

  private constructor(
    private readonly world: World,
    private readonly weather: Weather,
    readonly process: Process,
  ) {
    process.sockets.add(this);
  }

  static pair(world: World, weather: Weather, first: Process, second: Process): [Socket, Socket] {
    const ends = [new Socket(world, weather, first), new Socket(world, weather, second)];
    [ends[0].other, ends[1].other] = [ends[1], ends[0]];
    return ends;
  }

  send(message: object): void {
    if (this.isOpen) this.transmit(JSON.stringify(message));
  }

  /** The other end hears of it after all that was sent before. */
  close(): void {
    if (!this.isOpen) return;
    this.transmit(END);
    this.isOpen = false;
    this.process.sockets.delete(this);
  }

  /** Closes this end and tells its owner, as a timeout does. */
  drop(): void {
    if (!this.isOpen) return;
    this.close();
    this.onClose?.();
  }

  /** Nothing passes any more. Each end notices by itself, up to `longestMs` later. */
  cut(longestMs: number, shortestMs = 1): void {
    if (this.isCut) return;
    const { world } = this;
    for (const end of [this, this.other]) {
      if (end.frames.length > 0) world.count('lost frames');
      end.isCut = true;
      world.after(world.random.span(longestMs, shortestMs), () => end.drop(), end.process);
    }
  }

  private transmit(text: string): void {
    if (this.isCut) return;
    const { world, frames } = this;
    if (world.now === this.lastSentAt && frames.length > 0) {
      frames.at(-1).push(text);
      return;
    }
    frames.push([text]);
    this.lastSentAt = world.now;
    this.lastArrival = Math.max(this.lastArrival, world.now + this.weather.latency());
    world.after(this.lastArrival - world.now, () => this.deliver(), this.other.process);
  }

  private deliver(): void {
    const { other } = this;
    for (const text of this.frames.shift()) {
      if (this.isCut || !other.isOpen) return;
      if (text === END) other.drop();
      else other.onMessage(JSON.parse(text));
    }
  }
}
