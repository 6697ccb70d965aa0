import type { Step } from '../harness/load.js';
import type { Scope } from '../harness/scope.js';
import type { RunningSystem } from '../harness/system.js';

export type SystemName = 'embedded' | 'cluster' | 'temporal' | 'restate' | 'dbos';
export const SYSTEMS: SystemName[] = ['embedded', 'cluster', 'temporal', 'restate', 'dbos'];

/** A system that is installed and can be started, each time on empty storage. */
export interface Contender {
  name: SystemName;
  title: string;
  /** What it calls each kind of step that it has. */
  steps: Partial<Record<Step, string>>;
  /** Its versions and settings, for the report. */
  setUp: string;
  /** It uses the shared Kafka or Cassandra, which are slow until their JVMs have compiled its paths. */
  usesJvm?: true;
  start(scope: Scope): Promise<RunningSystem>;
}
