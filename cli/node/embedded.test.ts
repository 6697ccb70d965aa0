import { writeFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { SILENT_LOG } from '../../runtime/common/logging.js';
import { createMetrics } from '../../runtime/telemetry/metrics.js';
import { useFolder } from '../../test/store/folder.js';
import { openEmbedded } from './embedded.js';

const newPath = useFolder();

async function warningsOf(data) {
  const messages = [];
  const log = { ...SILENT_LOG, warn: (_fields, message) => messages.push(message) };
  await (await openEmbedded({ data }, log, createMetrics().meter)).close();
  return messages;
}

test('a node says that it begins anew in an empty file, and only then', async () => {
  const empty = newPath();
  writeFileSync(empty, '');
  expect(await warningsOf(empty)).toEqual([expect.stringContaining(`${empty} was empty`)]);
  expect([await warningsOf(empty), await warningsOf(newPath())]).toEqual([[], []]);
});
