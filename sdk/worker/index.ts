export type { WorkerOptions } from './options.js';
export type { WorkerState } from './shift.js';
export { Worker, type WorkerRunOptions } from './worker.js';
