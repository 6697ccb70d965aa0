import { proxyActivities, proxyLocalActivities } from '@temporalio/workflow';

type Activities = { addOne(value: number): Promise<number> };

const options = { startToCloseTimeout: '5m' };
const remote = proxyActivities<Activities>(options);
const local = proxyLocalActivities<Activities>(options);

export async function threeCalls(input: number): Promise<number> {
  let value = input;
  for (let step = 0; step < 3; step++) value = await remote.addOne(value);
  return value;
}

export async function threeRuns(input: number): Promise<number> {
  let value = input;
  for (let step = 0; step < 3; step++) value = await local.addOne(value);
  return value;
}
