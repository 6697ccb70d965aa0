export interface Limits {
  payloadBytes: number;
  payloadDepth: number;
  nameBytes: number;
  /** Activities, timers, children and messages that one run waits for. */
  pendingSteps: number;
  historyEvents: number;
  historyBytes: number;
  unreadSignals: number;
  attributeKeys: number;
  attributeValueBytes: number;
}

export const DEFAULT_LIMITS: Readonly<Limits> = {
  payloadBytes: 2 * 1024 * 1024,
  payloadDepth: 100,
  nameBytes: 1000,
  pendingSteps: 20_000,
  historyEvents: 200_000,
  historyBytes: 256 * 1024 * 1024,
  unreadSignals: 10_000,
  attributeKeys: 100,
  attributeValueBytes: 2048,
};
