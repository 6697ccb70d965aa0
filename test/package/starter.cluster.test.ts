import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { createProject } from '../cli/project.js';
import { startKubernetes } from '../stack/index.js';
import { ROOT } from './checkout.js';

test("Kubernetes accepts the starter project's manifests", async () => {
  const project = createProject();
  expect(await project.run(['init'])).toMatchObject({ code: 0 });
  const { runKubectl, stop } = await startKubernetes();
  onTestFinished(() => stop());
  await runKubectl(['apply', '--filename', join(ROOT, 'crds')]);
  await runKubectl(['wait', 'crd', '--all', '--for=condition=Established']);
  expect(await runKubectl(['apply', '--validate=strict', '--filename', project.path('kubernetes')])).toBe(
    'schedule.perdure.dev/weekly-welcome created\nworkflow.perdure.dev/welcome-world created\n',
  );
});
