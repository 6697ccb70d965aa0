import type { Weather } from './weather.js';
import type { Process, World } from './world.js';

/** One direction of a connection. Messages arrive as JSON and in order, and those in flight at a cut are lost. */
export class Pipe {
  private readonly inFlight: string[] = [];
  private lastArrival = 0;
  private isCut = false;

  constructor(
    private readonly world: World,
    private readonly weather: Weather,
    private readonly receiver: Process,
    private readonly receive: (message) => void,
  ) {}

  send(message: object): void {
    if (this.isCut) return;
    const { world, inFlight } = this;
    inFlight.push(JSON.stringify(message));
    this.lastArrival = Math.max(this.lastArrival, world.now + this.weather.latency());
    const arrive = () => this.isCut || this.receive(JSON.parse(inFlight.shift()));
    world.after(this.lastArrival - world.now, arrive, this.receiver);
  }

  cut(): void {
    if (!this.isCut && this.inFlight.length > 0) this.world.count('lost frames');
    this.isCut = true;
  }
}
