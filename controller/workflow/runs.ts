import { type Client, WorkflowNotFoundError, type WorkflowSummary } from '../../sdk/client/index.js';

/** The latest run of an id, or the one asked for. */
export async function findRun(client: Client, id: string, runId?: string): Promise<WorkflowSummary | undefined> {
  try {
    return await client.handle(id, { runId }).describe();
  } catch (error) {
    if (!(error instanceof WorkflowNotFoundError)) throw error;
  }
}

/** How a chain ended, when another has since taken its id. */
export async function findEndOfChain(client: Client, id: string, from: string): Promise<WorkflowSummary | undefined> {
  let run = await findRun(client, id, from);
  while (run?.nextRunId) run = await findRun(client, id, run.nextRunId);
  return run;
}
