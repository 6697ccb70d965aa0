import { execFile } from 'node:child_process';
import { mkdtemp, readdir, readFile, rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { killProcesses, runPerdure, startPerdure } from './support/processes.js';

const EXAMPLES = fileURLToPath(new URL('../examples', import.meta.url));

const OUTPUTS = {
  'changing-code.ts': ['Old run: create account, send tips', 'New run: create account, verify email, send tips'],
  'corrected-data.ts': ['Needs a correction: 1O115 is not a postcode', 'Printed a label for 10115'],
  'fallback.ts': ['Emailed "Your parcel is here" after 3 attempts, because the carrier is down'],
  'fan-out.ts': ['Resized 998 images, but not 399 and 799'],
  'first-responder.ts': ['The request to the van was withdrawn', 'The bike takes the job'],
  'human-approval.ts': [
    'Mail: please review the train ticket',
    'Mail: the train ticket is still waiting',
    'Train ticket: approved',
    'Mail: please review the yacht',
    'Mail: the yacht is still waiting',
    'Yacht: expired',
  ],
  'saga.ts': [
    'Booked the flight',
    'Booked the hotel',
    'Released the hotel',
    'Released the flight',
    'Activity "book" failed: no cars are left',
  ],
  'subscription.ts': ['Billed on 2030-01-01', 'Billed on 2030-02-01', 'Billed on 2030-03-01', 'Ended after 3 months'],
  'two-approvers.ts': [
    'sales: you cannot approve your own request',
    'finance: approval 1 of 2',
    'finance: you have approved already',
    'legal: approval 2 of 2',
    'Paid, approved by finance and legal',
  ],
  'webhook.ts': ['Submitted talk.mov', 'The webhook arrived', 'Published talk.mp4'],
};

const ORDER_RESULT = { receipt: 'receipt for $1200', shipment: 'parcel with one laptop', approvedBy: 'finance' };

let cwd: string;

beforeAll(async () => {
  cwd = await mkdtemp(join(tmpdir(), 'perdure-examples-'));
});

afterAll(async () => {
  await killProcesses();
  await rm(cwd, { recursive: true });
});

/** Rejects unless the command exits by itself, with 0. */
async function linesOf(tool: string, ...args: string[]) {
  const { stdout } = await promisify(execFile)(join(EXAMPLES, '../node_modules/.bin', tool), args, {
    cwd,
    timeout: 55_000,
  });
  return stdout.split('\n').slice(0, -1);
}

test.each(Object.entries(OUTPUTS))('%s prints its result and exits', async (file, lines) => {
  expect(await linesOf('tsx', join(EXAMPLES, file))).toEqual(lines);
});

test('the order example shows its steps and its result, and exits', async () => {
  expect(await linesOf('tsx', join(EXAMPLES, 'order/main.ts'))).toEqual([
    expect.stringMatching(/^Started workflow \S+$/),
    'charging',
    '  attempt 3 returned: receipt for $1200',
    'cooling off',
    '  the timer fired',
    'awaiting approval',
    '  received the signal "approval"',
    'shipping',
    '  attempt 1 returned: parcel with one laptop',
    `Result: ${JSON.stringify(ORDER_RESULT)}`,
  ]);
});

test('perdure dev serves the order workflow to the commands in the README', async () => {
  const { url } = await startPerdure(['dev', join(EXAMPLES, 'order/workflows.ts'), '--port', '0'], { cwd });
  const perdure = (...args: string[]) => runPerdure(args, { cwd, env: { PERDURE_URL: url } });
  const started = await perdure('start', 'checkout', '--input', '{"item": "laptop", "price": 1200}', '--id', 'order-1');
  expect(started).toMatchObject({ code: 0 });
  expect(await perdure('signal', 'order-1', 'approval', '--input', '{"by": "finance"}')).toMatchObject({ code: 0 });
  expect(JSON.parse((await perdure('result', 'order-1')).stdout)).toEqual(ORDER_RESULT);
});

test('the examples compile against the built declarations', async () => {
  expect(await linesOf('tsc', '--project', EXAMPLES)).toEqual([]);
});

test('every program is tested here and listed in the README', async () => {
  const programs = (await readdir(EXAMPLES)).filter((name) => name.endsWith('.ts')).sort();
  const readme = await readFile(join(EXAMPLES, 'README.md'), 'utf8');
  expect(programs).toEqual(Object.keys(OUTPUTS));
  expect(programs.filter((name) => !readme.includes(`](${name})`))).toEqual([]);
});
