// What the fragments in the docs take for granted: the reader's own code, and what an earlier block on the page made.
import type * as sdk from 'perdure';

declare global {
  type Order = { item: string; price: number };
  type Contract = { text: string };
  type Signature = { by: string };
  type User = { name: string };
  type Price = { amount: number };
  class Money {}

  const client: sdk.Client;
  const ctx: sdk.WorkflowContext;
  const handle: sdk.WorkflowHandle;
  const workflows: sdk.AnyWorkflow[];
  const activities: sdk.AnyActivity[];

  const checkout: sdk.WorkflowDefinition<Order, unknown>;
  const subscription: sdk.WorkflowDefinition<{ months: number }, void>;
  const charge: sdk.ActivityDefinition<Order, string>;
  const checkFraud: sdk.ActivityDefinition<Order, void>;
  const ship: sdk.ActivityDefinition<Order, void>;
  const copy: sdk.ActivityDefinition<string, void>;
  const sendInvoices: sdk.ActivityDefinition<{ plan: string; day?: Date }, void>;
  const approval: sdk.SignalDefinition<{ by: string }>;
  const paid: sdk.SignalDefinition<{ order: { id: string } }>;
  const add: sdk.SignalDefinition<number, number>;
  const refresh: sdk.SignalDefinition<number>;

  const order: Order;
  const signature: Signature;
  const receipt: string;
  const status: number;
  const token: string;
  const url: string;
  const oldKey: string;
  const newKey: string;

  const payments: { charge(order: Order, options: { key: string }): Promise<string> };
  const esign: { request(contract: Contract, options: { reference: string }): Promise<void> };
  const pool: { findUser(id: string): Promise<User> };
  const root: import('protobufjs').Root;
  function fetchKey(tenant: string): Promise<string>;
  function hold(seat: string, key: string): Promise<string>;
  function free(holdId: string): Promise<void>;
  function countRows(table: string): Promise<number>;
  function copyBatch(table: string, row: number, options: { signal: AbortSignal }): Promise<number>;
  function show(value: unknown): void;

  const readFile: typeof import('node:fs/promises').readFile;
  const writeFile: typeof import('node:fs/promises').writeFile;
  const expect: typeof import('vitest').expect;
}
