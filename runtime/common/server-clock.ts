/** The clock of one server that a node can ask for the time. */
export interface ServerClock {
  /** As a message names it, such as "Cassandra node 10.0.0.5:9042". */
  name: string;
  /** Milliseconds since the Unix epoch. */
  read(): Promise<number>;
}
