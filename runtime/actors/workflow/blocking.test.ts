import { describe, expect, it } from 'vitest';
import { WorkflowRig } from '../../../test/actors/workflow-rig.js';

const OUTAGE = { name: 'PayloadError', message: 'the key service is down', retryAfter: 1000 };

/** Blocks the run, and lets time pass until its next try. Gives the wait. */
function failOnce(rig) {
  rig.block(OUTAGE);
  const wait = rig.nextWake - rig.now;
  expect(rig.needsTask).toBe(false);
  rig.advance(wait);
  expect(rig.needsTask).toBe(true);
  return wait;
}

describe('a block that may pass', () => {
  it('is tried again after waits that double up to a minute, and shows throughout', () => {
    const rig = WorkflowRig.running();
    const waits = Array.from({ length: 8 }, () => failOnce(rig) / 1000);
    expect(waits).toEqual([1, 2, 4, 8, 16, 32, 60, 60]);
    expect(rig.summary()).toMatchObject({
      blocked: 'PayloadError: the key service is down',
      waiting: [{ for: 'retry', message: 'A codec failed, and try 9 is due.' }],
    });
  });

  it('is forgotten once the function answers', () => {
    const rig = WorkflowRig.running();
    failOnce(rig);
    rig.answer();
    expect([rig.summary().blocked, rig.needsTask, failOnce(rig)]).toEqual([undefined, false, 1000]);
  });

  it('is tried at once by a resume, and not at all during a pause', () => {
    const rig = WorkflowRig.running();
    rig.block(OUTAGE);
    rig.request({ kind: 'resume' });
    expect([rig.needsTask, rig.nextWake]).toEqual([true, undefined]);
    rig.block(OUTAGE);
    rig.request({ kind: 'pause' });
    rig.advance(1000);
    expect(rig.needsTask).toBe(false);
  });

  it('gives way to a bug, which waits for another worker', () => {
    const rig = WorkflowRig.running();
    failOnce(rig);
    rig.block();
    expect([rig.nextWake, rig.summary().waiting]).toEqual([undefined, []]);
  });
});
