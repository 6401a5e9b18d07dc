import type { PartitionSpec, SourceSpec } from '../../job/job';
import { END_OF_INSTANTS, floorTo, parseInstant, SECOND } from '../../policy/split/instants';
import { parseEnd } from '../../policy/split/time-windows';
import { hasKind } from '../../policy/transfer-error';
import type { Dataset } from '../source';
import type { Api } from './api';
import type { ApiDetails, Extent } from './dataset';
import { surveyIds } from './ids';
import { FieldSurvey } from './records/inference';
import { badRequest } from './refusal';
import { sampleFields } from './sample';
import { tickOf } from './template';

/** With no `to`, the period ends now. */
function periodOf(time: Extract<PartitionSpec, { by: 'time' }>, tick: bigint): Extent['period'] {
  const now = floorTo(BigInt(Date.now()) * 1000n, tick > SECOND ? tick : SECOND);
  const [from, to] = [parseInstant(time.from ?? ''), time.to === undefined ? now : parseEnd(time.to)];
  if (from !== undefined && to !== undefined && from < to && to < END_OF_INSTANTS)
    return { from: String(from), to: String(to) };
  throw badRequest(
    'The windows of an API need a `partition.from` in the past or before `partition.to`, in the years 1 to 9999',
    'Give `from` and `to`, or `window` for a job that is scheduled.',
  );
}

async function extentOf(api: Api, { partition }: SourceSpec): Promise<Extent & { warnings: string[] }> {
  if (partition.by === 'time') return { period: periodOf(partition, tickOf(api.request)), warnings: [] };
  if (partition.by !== 'ids') return { warnings: [] };
  for (;;) {
    try {
      return await surveyIds(api, partition);
    } catch (error) {
      // Each timeout doubles the next one.
      if (!hasKind(error, 'timeout')) throw error;
    }
  }
}

/** It calls the API even if the job declares every field, so that success shows the API to be there. */
export async function describeApi(
  open: (onWarning: (warning: string) => void) => Api,
  spec: SourceSpec,
): Promise<Dataset<ApiDetails>> {
  const doubts = new Set<string>();
  const api = open((warning) => doubts.add(warning));
  const extent = await extentOf(api, spec);
  const survey = new FieldSurvey(spec);
  const noticed = await sampleFields(api, spec, extent, survey);
  const { schema, warnings } = survey.conclude();
  return {
    spec,
    title: spec.connection,
    schema,
    primaryKey: [],
    details: {
      ...extent,
      layout: api.layout,
      paging: api.paging,
      largestResponse: api.largestResponse,
      warnings: [...extent.warnings, ...doubts, ...noticed, ...warnings],
    },
  };
}
