// `verify: true`: compares what a run has loaded with what it staged, before anyone can see it.
import type { Schema } from '../../columnar/schema';
import type { FileDetails } from '../../connectors/files/source';
import type { Endpoint } from '../../connectors/registry';
import type { Dataset } from '../../connectors/source';
import type { Delivery, HiddenLoad } from '../../connectors/target';
import { formatCount } from '../../job/units';
import { STORE } from '../../policy/route';
import { TransferError } from '../../policy/transfer-error';
import type { StoredUnit } from '../records/run-records';
import type { Resources, TableContext } from '../resources';
import { compare, type Findings } from './compare';
import { describeCopy, type Pair, pairColumns, rulesOf } from './rules';
import type { Feed } from './scan';

function fileFeed(
  endpoint: Endpoint,
  schema: Schema,
  folder: string,
  file: FileDetails['files'][number],
): Feed {
  const dataset: Dataset<FileDetails> = {
    spec: { connection: endpoint.connection.name, types: {}, partition: { by: 'none' }, consistency: 'auto' },
    title: file.key,
    schema,
    primaryKey: [],
    details: { folder, files: [file], warnings: [] },
  };
  return { endpoint, dataset, range: { by: 'all' } };
}

async function stagedFeeds(
  resources: Resources,
  { run, records }: TableContext,
  schema: Schema,
  units: readonly StoredUnit[],
  rejected: HiddenLoad['rejected'],
): Promise<Feed[]> {
  const endpoint = resources.endpoint(run.job, STORE);
  const feeds: Feed[] = [];
  for (const unit of units) {
    let places = rejected.filter((each) => each.unit === unit.index).map(({ row }) => row);
    for (const { name, rows } of unit.files) {
      const key = records.dataKey(name);
      const file = await resources.store.open(key);
      await file?.close();
      const feed = fileFeed(endpoint, schema, '', { key, version: file?.version ?? '' });
      feeds.push({ ...feed, skip: places.filter((place) => place < rows) });
      places = places.filter((place) => place >= rows).map((place) => place - rows);
    }
  }
  return feeds;
}

async function loadedSide(
  resources: Resources,
  { targetEndpoint: endpoint, sourceEndpoint }: TableContext,
  { schema, spec, signal }: Delivery,
  hidden: HiddenLoad,
): Promise<{ feeds: Feed[]; pairs: Pair[] }> {
  if ('parts' in hidden) {
    return {
      feeds: hidden.parts.map((part) => fileFeed(endpoint, schema, spec.path ?? '', part)),
      pairs: pairColumns(
        schema,
        schema,
        schema.map(({ name }) => [name, name]),
      ),
    };
  }
  // Nobody else writes to a shadow table, so it needs no snapshot.
  const original = { schema, engine: sourceEndpoint.connection.scheme, consistency: 'per-range' } as const;
  const { dataset, pairs } = await describeCopy(resources, endpoint, hidden.table, original, signal);
  const { ranges } = await (await resources.connectors.sources.get(endpoint)).plan(dataset, signal);
  return {
    feeds: ranges.map(({ spec: range }) => ({ endpoint, dataset, range })),
    pairs,
  };
}

function mismatch({ ranges: [all], samples }: Findings, units: readonly StoredUnit[]): TransferError {
  const rangeIds = units.flatMap(({ files }) => files.map(({ rangeId }) => rangeId));
  const findings = samples.map(({ kind, feed }) =>
    feed === undefined ? 'a row is in no staged range' : `a row of range ${rangeIds[feed]} is ${kind}`,
  );
  const counts = `${formatCount(all?.targetRows ?? 0)} rows are loaded and ${formatCount(all?.sourceRows ?? 0)} expected`;
  return new TransferError({
    kind: 'conflict',
    code: 'VERIFY_FAILED',
    reason: `The loaded data differs from the staged data: ${[...new Set(findings), counts].join('; ')}`,
    remedy: 'The target is as it was. Use `longhaul retry` to load the staged rows again.',
    detail: samples.map(({ kind, key }) => `${kind}: ${JSON.stringify(key)}`).join('\n'),
  });
}

export async function checkLoad(
  resources: Resources,
  table: TableContext,
  units: readonly StoredUnit[],
  signal: AbortSignal,
): Promise<void> {
  const target = await table.target();
  const delivery = { ...(await table.delivery()), signal };
  const hidden = await target.findLoaded?.(
    delivery,
    units.map(({ id }) => id),
  );
  if (hidden === undefined) return;
  const staged = await stagedFeeds(resources, table, delivery.schema, units, hidden.rejected);
  const { feeds, pairs } = await loadedSide(resources, table, delivery, hidden);
  const rules = rulesOf(pairs, delivery.spec.key ?? delivery.primaryKey);
  const reading = { concurrency: table.run.job.concurrency };
  const findings = await compare(
    resources,
    { rule: rules.source, feeds: staged, reading },
    { rule: rules.target, feeds, reading },
    signal,
  );
  if (findings.ranges.every(({ equal }) => equal)) return;
  // A retry would otherwise keep the load, and find the same difference.
  await target.beginLoad(delivery, []);
  throw mismatch(findings, units);
}
