import { inputOf } from '../compute/engine';
import type { Dataset, Plan } from '../connectors/source';
import type { Job } from '../job/job';
import { patternSource } from '../policy/route';
import type { Settings } from '../settings/settings';
import { withCursor } from './incremental/increment';
import { checkConnections, tablesOf } from './open';
import { describeTable } from './prepare';
import { withResources } from './resources';

export interface Preview {
  /** The source's name in the job, or the table's in a `tables` job. */
  readonly name: string;
  readonly dataset: Dataset;
  readonly plan: Plan;
}

/** How each of the job's tables would be read. It checks the transform's SQL, moves nothing, and never connects to the target. */
export function previewPlan(job: Job, settings: Settings, signal: AbortSignal): Promise<Preview[]> {
  const names = patternSource(job) ? [] : Object.keys(job.sources);
  return withResources(settings, async (resources) => {
    await checkConnections(resources, job);
    const previews: Preview[] = [];
    for (const [index, table] of (await tablesOf(resources, job, 'preview', signal)).entries()) {
      const dataset = await describeTable(resources, job, table, signal);
      const source = await resources.source(job, table.source.connection);
      const { incremental } = table.source;
      if (incremental) await withCursor(source, dataset, incremental, signal, () => Promise.resolve());
      const plan = await source.plan(dataset, signal);
      previews.push({ name: names[index] ?? table.title, dataset, plan });
    }
    const inputs = previews.map(({ name, dataset }) => inputOf(name, dataset));
    if (job.transform)
      await (await resources.engine(job, job.transform)).check(job.transform.sql, inputs, signal);
    return previews;
  });
}
